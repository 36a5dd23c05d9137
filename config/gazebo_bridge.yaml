# For ros_gz_bridge's parameter_bridge, as its parameter config_file.
# Gazebo sends its clock and the joint states at every physics step, which is more than a Python node should hear,
# so gazebo_car publishes `clock`, `tf` and `joint_states` at the 50 Hz of `odom`.

- ros_topic_name: odom
  gz_topic_name: /odom
  ros_type_name: nav_msgs/msg/Odometry
  gz_type_name: gz.msgs.Odometry
  direction: GZ_TO_ROS

- ros_topic_name: scan
  gz_topic_name: /scan
  ros_type_name: sensor_msgs/msg/LaserScan
  gz_type_name: gz.msgs.LaserScan
  direction: GZ_TO_ROS

- ros_topic_name: points
  gz_topic_name: /lidar_3d/points
  ros_type_name: sensor_msgs/msg/PointCloud2
  gz_type_name: gz.msgs.PointCloudPacked
  direction: GZ_TO_ROS

- ros_topic_name: gazebo/joint_states
  gz_topic_name: /joint_states
  ros_type_name: sensor_msgs/msg/JointState
  gz_type_name: gz.msgs.Model
  direction: GZ_TO_ROS

- ros_topic_name: gazebo/front_left_steering_joint
  gz_topic_name: /front_left_steering_joint
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ

- ros_topic_name: gazebo/front_right_steering_joint
  gz_topic_name: /front_right_steering_joint
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ

- ros_topic_name: gazebo/front_left_wheel_joint
  gz_topic_name: /front_left_wheel_joint
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ

- ros_topic_name: gazebo/front_right_wheel_joint
  gz_topic_name: /front_right_wheel_joint
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ

- ros_topic_name: gazebo/rear_left_wheel_joint
  gz_topic_name: /rear_left_wheel_joint
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ

- ros_topic_name: gazebo/rear_right_wheel_joint
  gz_topic_name: /rear_right_wheel_joint
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ
