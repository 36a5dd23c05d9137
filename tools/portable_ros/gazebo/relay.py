"""Stands in for ros_gz_bridge's parameter_bridge, for the types that config/gazebo_bridge.yaml uses.

Gazebo's libraries and the ROS wheels cannot share a process, so this half talks to gazebo_side.py through pipes.
Usage: relay.py GAZEBO_PYTHON --ros-args -p config_file:=FILE
"""

import array
import base64
import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import rclpy
import yaml
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import PointCloud2, PointField


def message_type(name: str) -> Any:
    package, _, kind = name.split("/")
    return getattr(import_module(f"{package}.msg"), kind)


def filled(message: Any, fields: dict[str, Any]) -> Any:
    if isinstance(message, PointCloud2):
        fields["data"] = array.array("B", base64.b64decode(fields["data"]))
        fields["fields"] = [PointField(name=a, offset=b, datatype=c, count=d) for a, b, c, d in fields["fields"]]
    for name, value in fields.items():
        if isinstance(value, dict):
            filled(getattr(message, name), value)
        else:
            setattr(message, name, value)
    return message


def to_ros(lines: IO[str], publishers: dict[int, Any]) -> None:
    for line in lines:
        row, fields = json.loads(line)
        with suppress(RuntimeError):  # ROS is shutting down
            publishers[row].publish(filled(publishers[row].msg_type(), fields))
    os._exit(1)


def to_gazebo(pipe: IO[str], row: int, message: Any) -> None:
    print(json.dumps([row, {"data": message.data}]), file=pipe, flush=True)


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("ros_gz_bridge", start_parameter_services=False)
    table = yaml.safe_load(Path(node.declare_parameter("config_file", "").value).read_text())
    command = [sys.argv[1], str(Path(__file__).with_name("gazebo_side.py")), json.dumps(table)]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    other_half = subprocess.Popen(command, text=True, process_group=0, **pipes)  # it ends with its input
    assert other_half.stdin and other_half.stdout
    publishers = {}
    for row, entry in enumerate(table):
        kind, topic = message_type(entry["ros_type_name"]), entry["ros_topic_name"]
        if entry["direction"] == "GZ_TO_ROS":
            publishers[row] = node.create_publisher(kind, topic, 10)
        else:
            node.create_subscription(kind, topic, partial(to_gazebo, other_half.stdin, row), 1)
    threading.Thread(target=to_ros, args=(other_half.stdout, publishers), daemon=True).start()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
    os._exit(0)


if __name__ == "__main__":
    main()
