"""Transforms by frame and time, in ROS messages."""

import math
import threading
from typing import Any

import yaml
from geometry_msgs.msg import TransformStamped
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.time import Time

from ._rigid import Rigid
from ._tree import Link, Sample, Tree
from .exceptions import TransformException

SECOND = 1_000_000_000
NO_WAIT = Duration()


class Buffer:
    def __init__(self, cache_time: Duration | None = None, node: Node | None = None) -> None:
        self._tree = Tree(10 * SECOND if cache_time is None else cache_time.nanoseconds)
        self._changed = threading.Condition()
        if node is not None:
            # After a jump back, the old transforms would lie in the future and hide the new ones.
            jump = JumpThreshold(min_forward=None, min_backward=Duration(seconds=-1), on_clock_change=True)
            self.jump_handle = node.get_clock().create_jump_callback(jump, post_callback=lambda _: self.clear())

    def set_transform(self, transform: TransformStamped, authority: str) -> None:
        self._add(transform, authority, static=False)

    def set_transform_static(self, transform: TransformStamped, authority: str) -> None:
        self._add(transform, authority, static=True)

    def clear(self) -> None:
        with self._changed:
            self._tree.forget_motion()

    def lookup_transform(
        self, target_frame: str, source_frame: str, time: Time, timeout: Duration = NO_WAIT
    ) -> TransformStamped:
        stamp, motion = self._lookup(target_frame, source_frame, time, timeout)
        message = TransformStamped(child_frame_id=source_frame)
        message.header.frame_id = target_frame
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, SECOND)
        shift, turn = message.transform.translation, message.transform.rotation
        shift.x, shift.y, shift.z = motion.translation
        turn.x, turn.y, turn.z, turn.w = motion.rotation
        return message

    def can_transform(
        self,
        target_frame: str,
        source_frame: str,
        time: Time,
        timeout: Duration = NO_WAIT,
        return_debug_tuple: bool = False,
    ) -> bool | tuple[bool, str]:
        try:
            self._lookup(target_frame, source_frame, time, timeout)
        except TransformException as error:
            return (False, str(error)) if return_debug_tuple else False
        return (True, "") if return_debug_tuple else True

    def all_frames_as_yaml(self) -> str:
        with self._changed:
            frames = {child: _describe(link) for child, link in self._tree.links.items()}
        return yaml.safe_dump(frames) if frames else "[]"

    def _lookup(self, target: str, source: str, time: Time, timeout: Duration) -> tuple[int, Rigid]:
        with self._changed:
            if timeout.nanoseconds > 0:
                self._changed.wait_for(lambda: self.can_transform(target, source, time), timeout.nanoseconds / SECOND)
            return self._tree.lookup(target, source, _nanoseconds(time))

    def _add(self, message: TransformStamped, authority: str, static: bool) -> None:
        parent, child = message.header.frame_id.removeprefix("/"), message.child_frame_id.removeprefix("/")
        shift, turn = message.transform.translation, message.transform.rotation
        translation, rotation = (shift.x, shift.y, shift.z), (turn.x, turn.y, turn.z, turn.w)
        norm = math.hypot(*rotation)
        if not parent or not child or parent == child:
            _ignore(parent, child, "it needs two different frame names")
        elif not (math.isfinite(sum(translation)) and abs(norm**2 - 1.0) < 0.01):
            _ignore(parent, child, "it needs finite numbers and a unit quaternion")
        else:
            motion = Rigid(translation, tuple(part / norm for part in rotation))
            with self._changed:
                self._tree.add(child, Sample(_nanoseconds(message.header.stamp), parent, motion), authority, static)
                self._changed.notify_all()


def _nanoseconds(time: Any) -> int:
    """Of an rclpy Time or of a header's stamp."""
    return time.nanoseconds if isinstance(time, Time) else time.sec * SECOND + time.nanosec


def _ignore(parent: str, child: str, reason: str) -> None:
    get_logger("tf2_buffer").error(f"Ignoring the transform from '{parent}' to '{child}': {reason}")


def _describe(link: Link) -> dict[str, str | float]:
    oldest, newest = (0.0, 0.0) if link.static else (link.samples[0].stamp / SECOND, link.samples[-1].stamp / SECOND)
    return {
        "parent": link.samples[-1].parent,
        "broadcaster": link.authority,
        "rate": len(link.samples) / max(newest - oldest, 1e-4),
        "most_recent_transform": newest,
        "oldest_transform": oldest,
        "buffer_length": newest - oldest,
    }
