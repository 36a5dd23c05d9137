"""The stack on a real car: with the car's URDF and frames, and the names of its drivers' topics."""

from car_nav.ros.launching import Request, describe
from launch import LaunchDescription

ARGUMENTS = {
    "description": ("true", "Publish a URDF made from the vehicle file. False if the car has its own."),
    "scan_topic": ("scan", "The lidar's LaserScan."),
    "odom_topic": ("odom", "The car's Odometry."),
    "joint_states_topic": ("joint_states", "The JointState that has the steering angle."),
    "drive_topic": ("drive", "Where the car takes AckermannDriveStamped."),
}


def build(request: Request) -> list:
    description = request.description(request.vehicle(), request.options) if request.flag("description") else []
    return [*request.stack(), *description, *request.rviz(request.options)]


def generate_launch_description() -> LaunchDescription:
    return describe(build, ARGUMENTS)
