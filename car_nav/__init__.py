"""A ROS 2 navigation stack for vehicles that steer like a car."""
