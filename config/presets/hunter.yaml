# AgileX's hunter_base takes Twist with a yaw rate on /cmd_vel.
/**/controller:
  ros__parameters:
    command: twist
    twist_angular: yaw_rate
