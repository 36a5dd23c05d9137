<?xml version="1.0"?>
<!-- The car's motors and sensors in Gazebo. config/gazebo_bridge.yaml carries their topics to ROS. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:macro name="unseen" params="link">
    <gazebo reference="${link}">
      <visual><visibility_flags>1</visibility_flags></visual>
    </gazebo>
  </xacro:macro>

  <xacro:macro name="driven" params="wheel">
    <xacro:unseen link="${wheel}"/>
    <gazebo reference="${wheel}"><mu1>1.5</mu1><mu2>1.5</mu2></gazebo>
    <gazebo>
      <plugin filename="gz-sim-joint-controller-system" name="gz::sim::systems::JointController">
        <joint_name>${wheel}_joint</joint_name>
        <topic>/${wheel}_joint</topic>
      </plugin>
    </gazebo>
  </xacro:macro>

  <!-- By angle. Gazebo's AckermannSteering takes a yaw rate, so it cannot steer at rest. -->
  <xacro:macro name="motors" params="side">
    <xacro:driven wheel="front_${side}_wheel"/>
    <xacro:driven wheel="rear_${side}_wheel"/>
    <gazebo>
      <plugin filename="gz-sim-joint-position-controller-system" name="gz::sim::systems::JointPositionController">
        <joint_name>front_${side}_steering_joint</joint_name>
        <topic>/front_${side}_steering_joint</topic>
        <use_velocity_commands>true</use_velocity_commands>
        <cmd_max>${2 * steer_rate}</cmd_max>
      </plugin>
    </gazebo>
  </xacro:macro>

  <xacro:motors side="left"/>
  <xacro:motors side="right"/>
  <xacro:unseen link="body"/>

  <gazebo>
    <plugin filename="gz-sim-odometry-publisher-system" name="gz::sim::systems::OdometryPublisher">
      <odom_topic>/odom</odom_topic>
      <odom_frame>odom</odom_frame>
      <robot_base_frame>base_link</robot_base_frame>
      <odom_publish_frequency>50</odom_publish_frequency>
    </plugin>
    <plugin filename="gz-sim-joint-state-publisher-system" name="gz::sim::systems::JointStatePublisher">
      <topic>/joint_states</topic>
    </plugin>
  </gazebo>

  <xacro:property name="beams" value="${int(float(lidar.get('beams', 1)))}"/>
  <xacro:property name="is_3d" value="${xacro.arg('lidar') == '3d' or (xacro.arg('lidar') == 'auto' and beams > 1)}"/>
  <xacro:property name="rays" value="${int(float(lidar.get('rays', 720)))}"/>
  <xacro:property name="fov" value="${min(float(lidar.get('fov', 2 * pi)), 2 * pi * (1 - 1 / rays))}"/>
  <gazebo reference="laser">
    <sensor name="lidar" type="gpu_lidar">
      <topic>${'/lidar_3d' if is_3d else '/scan'}</topic>
      <gz_frame_id>laser</gz_frame_id>
      <update_rate>${lidar.get('rate', 10.0)}</update_rate>
      <always_on>true</always_on>
      <lidar>
        <scan>
          <horizontal>
            <samples>${rays}</samples>
            <min_angle>${-fov / 2}</min_angle>
            <max_angle>${fov / 2}</max_angle>
          </horizontal>
          <xacro:if value="${is_3d}">
            <vertical>
              <samples>${beams if beams > 1 else 16}</samples>
              <min_angle>${lidar.get('min_elevation', -0.2618)}</min_angle>
              <max_angle>${lidar.get('max_elevation', 0.2618)}</max_angle>
            </vertical>
          </xacro:if>
        </scan>
        <range>
          <min>${width / 10}</min>
          <max>${lidar.get('range', 20.0)}</max>
        </range>
        <!-- It sees through its own car. -->
        <visibility_mask>4294967294</visibility_mask>
      </lidar>
    </sensor>
  </gazebo>
</robot>
