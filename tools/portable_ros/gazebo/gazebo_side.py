"""The half of the relay that runs in Gazebo's Python. Messages pass as lines of JSON: [row of the table, fields]."""

import base64
import json
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from gz.msgs.double_pb2 import Double
from gz.msgs.laserscan_pb2 import LaserScan
from gz.msgs.model_pb2 import Model
from gz.msgs.odometry_pb2 import Odometry
from gz.msgs.pointcloud_packed_pb2 import PointCloudPacked
from gz.transport import Node, SubscribeOptions

Fields = dict[str, Any]
JOINTS_PERIOD = 0.007  # s; Gazebo sends them at every physics step
writing = threading.Lock()


def header(message: Any) -> Fields:
    stamp = message.header.stamp
    return {"stamp": {"sec": stamp.sec, "nanosec": stamp.nsec}, "frame_id": label(message, "frame_id")}


def label(message: Any, key: str) -> str:
    return next((item.value[0] for item in message.header.data if item.key == key), "")


def axes(value: Any, names: str = "xyz") -> Fields:
    return {name: getattr(value, name) for name in names}


def odometry(message: Any) -> Fields:
    pose = {"position": axes(message.pose.position), "orientation": axes(message.pose.orientation, "xyzw")}
    twist = {"linear": axes(message.twist.linear), "angular": axes(message.twist.angular)}
    return {"child_frame_id": label(message, "child_frame_id"), "pose": {"pose": pose}, "twist": {"twist": twist}}


def scan(message: Any) -> Fields:
    limits = {name: getattr(message, name) for name in ("angle_min", "angle_max", "range_min", "range_max")}
    return limits | {"angle_increment": message.angle_step, "ranges": list(message.ranges)}


def joints(message: Any) -> Fields:
    return {
        "name": [joint.name for joint in message.joint],
        "position": [joint.axis1.position for joint in message.joint],
    }


def cloud(message: Any) -> Fields:
    layout = {name: getattr(message, name) for name in ("height", "width", "point_step", "row_step", "is_dense")}
    fields = [(item.name, item.offset, item.datatype + 1, item.count) for item in message.field]  # ROS counts from 1
    return layout | {"fields": fields, "data": base64.b64encode(message.data).decode()}


READERS = {
    "gz.msgs.Odometry": (Odometry, odometry),
    "gz.msgs.LaserScan": (LaserScan, scan),
    "gz.msgs.Model": (Model, joints),
    "gz.msgs.PointCloudPacked": (PointCloudPacked, cloud),
}


def forwarder(row: int, type_name: str) -> Callable[[bytes, Any], None]:
    kind, fields = READERS[type_name]
    period, sent = JOINTS_PERIOD if kind is Model else 0.0, 0.0

    def forward(raw: bytes, info: Any) -> None:
        nonlocal sent
        if time.monotonic() - sent >= period:
            sent, message = time.monotonic(), kind.FromString(raw)
            line = json.dumps([row, {"header": header(message), **fields(message)}])
            with writing, suppress(BrokenPipeError):  # the other half has ended, and so will this
                print(line, flush=True)

    return forward


def main() -> None:
    node, publishers = Node(), {}
    for row, entry in enumerate(json.loads(sys.argv[1])):
        topic, type_name = entry["gz_topic_name"], entry["gz_type_name"]
        if entry["direction"] == "GZ_TO_ROS":
            node.subscribe_raw(topic, forwarder(row, type_name), type_name, SubscribeOptions())
        else:
            publishers[row] = node.advertise(topic, Double)
    for line in sys.stdin:
        row, fields = json.loads(line)
        publishers[row].publish(Double(**fields))
    os._exit(0)  # the transport's threads would wait for the interpreter, and it for them


if __name__ == "__main__":
    main()
