"""The other process in the tests over DDS: it publishes, broadcasts and serves until its input closes."""

import sys
import threading

import rclpy
from ackermann_msgs.msg import AckermannDriveStamped
from geometry_msgs.msg import TransformStamped
from nav2_msgs.action import ComputePathToPose
from rclpy.action import ActionServer
from tf2_ros import StaticTransformBroadcaster, TransformBroadcaster


def shifted(parent, child, x):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id = parent
    message.header.stamp = node.get_clock().now().to_msg()
    message.transform.translation.x = x
    return message


def plan(handle):
    result = ComputePathToPose.Result(error_code=ComputePathToPose.Result.TIMEOUT, error_msg=handle.request.planner_id)
    result.path.poses = [handle.request.start, handle.request.goal]
    handle.succeed()
    return result


def tick():
    command = AckermannDriveStamped()
    command.drive.speed = 1.5
    drive.publish(command)
    moving.sendTransform(shifted("peer_odom", "peer_base", 4.0))


rclpy.init()
node = rclpy.create_node("peer", namespace="peer")
drive = node.create_publisher(AckermannDriveStamped, "drive", 1)
server = ActionServer(node, ComputePathToPose, "plan", plan)
moving, fixed = TransformBroadcaster(node), StaticTransformBroadcaster(node)
fixed.sendTransform(shifted("peer_base", "peer_mast", 0.5))
fixed.sendTransform([shifted("peer_mast", "peer_lidar", 0.25)])
node.create_timer(0.05, tick)
reader = threading.Thread(target=sys.stdin.read, daemon=True)
reader.start()
print("ready", flush=True)
while reader.is_alive():
    rclpy.spin_once(node, timeout_sec=0.1)
rclpy.shutdown()
