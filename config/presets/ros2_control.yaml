# ros2_control's Ackermann and bicycle steering controllers take TwistStamped with a yaw rate.
# Lower their reference_timeout from 1 s to 0.25 s, and launch with
#   cmd_vel_topic:=CONTROLLER/reference odom_topic:=CONTROLLER/odometry
/**/controller:
  ros__parameters:
    command: twist_stamped
    twist_angular: yaw_rate
