"""TF. The only module that uses tf2_ros."""

from collections.abc import Callable

from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs import msg as nav_msgs
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from tf2_msgs.msg import TFMessage
from tf2_ros import Buffer, TransformException

from car_nav.core.arrays import Floats
from car_nav.core.errors import InputError
from car_nav.core.messages import Odometry
from car_nav.core.pose import Pose
from car_nav.ros import convert
from car_nav.ros.topics import Topics, sensor
from car_nav.ros.wiring import EARTH_FRAME, FrameWiring, PlacedWiring

STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_LATEST = Time()
_POST_DATED = 5.0  # s; AMCL stamps its transform ahead of time


class MissingTransform(InputError):
    pass


class Frames:
    """Every look-up gives the latest transform. With `moving` false, only `tf_static` is heard."""

    def __init__(self, topics: Topics, names: FrameWiring, now: Callable[[], float], moving: bool = True) -> None:
        self.map, self.odom, self.base = names.map_frame, names.odom_frame, names.base_frame
        self._now = now
        self._datum = names.read_datum() if isinstance(names, PlacedWiring) else None
        self._buffer = Buffer()
        self._static: dict[str, TransformStamped] = {}
        self._fresh: dict[str, TransformStamped] = {}
        self._poll_static = topics.polled(TFMessage, "tf_static", self._on_static, STATIC)
        self._poll_moving = topics.polled(TFMessage, "tf", self._on_moving, sensor(100)) if moving else None

    def poll(self) -> None:
        self._poll_static()
        if self._poll_moving:
            self._poll_moving()
            latest = self._now() + _POST_DATED
            for transform in self._fresh.values():
                if convert.seconds(transform.header.stamp) <= latest:
                    self._buffer.set_transform(transform, "tf")
            self._fresh.clear()

    def forget_motion(self) -> None:
        """After the clock has jumped back, the old transforms would pass for the latest."""
        self.poll()
        self._buffer = Buffer()
        for transform in self._static.values():
            self._buffer.set_transform_static(transform, "tf_static")

    def odom_in_map(self) -> Pose:
        return self.pose_of(self.odom, self.map)

    def car_in_map(self) -> Pose:
        return self.in_map(self.base)

    def in_map(self, frame: str) -> Pose:
        """By way of odom, since a direct look-up is only as new as the slower link."""
        if frame.lstrip("/") in ("", self.map):
            return Pose()
        try:
            return self.odom_in_map().compose(self.pose_of(frame, self.odom))
        except MissingTransform:
            return self.pose_of(frame, self.map)

    def goal(self, message: PoseStamped) -> Pose:
        """The pose in the map frame. Its stamp is ignored, as RViz's must be."""
        pose = convert.pose_from(message.pose)
        if message.header.frame_id.lstrip("/") != EARTH_FRAME:
            return self.in_map(message.header.frame_id).compose(pose)
        if self._datum is None:
            raise InputError(f"a goal in the frame '{EARTH_FRAME}' needs the parameter datum")
        return self._datum.pose(pose.y, pose.x, pose.yaw, "the goal")

    def pose_of(self, frame: str, parent: str) -> Pose:
        return convert.pose_from_transform(self._lookup(parent, frame).transform)

    def mount(self, frame: str) -> Floats:
        return convert.matrix_from(self._lookup(self.base, frame).transform)

    def odometry(self, message: nav_msgs.Odometry) -> Odometry:
        """Of the rear axle, whichever frame of the body the message follows."""
        frame, child = message.header.frame_id.lstrip("/"), message.child_frame_id.lstrip("/")
        if frame not in ("", self.odom):
            raise InputError(f"its frame is '{frame}', but the parameter odom_frame is '{self.odom}'")
        odometry = convert.odometry_from(message)
        if child in ("", self.base):
            return odometry
        axle, velocity = self.pose_of(self.base, child), message.twist.twist.linear
        drift = Pose(velocity.x - odometry.yaw_rate * axle.y, velocity.y + odometry.yaw_rate * axle.x)
        roll, pitch, _ = Pose(yaw=axle.yaw).relative(Pose(odometry.roll, odometry.pitch))  # good for small angles
        speed = Pose(yaw=axle.yaw).relative(drift).x
        return odometry._replace(pose=odometry.pose.compose(axle), speed=speed, roll=roll, pitch=pitch)

    def _lookup(self, parent: str, frame: str) -> TransformStamped:
        try:
            return self._buffer.lookup_transform(parent, frame.lstrip("/"), _LATEST)
        except TransformException:
            raise MissingTransform(f"TF has no transform from '{frame}' to '{parent}'") from None

    def _on_static(self, message: TFMessage) -> None:
        for transform in message.transforms:
            self._static[transform.child_frame_id] = transform
            self._buffer.set_transform_static(transform, "tf_static")

    def _on_moving(self, message: TFMessage) -> None:
        """Only the newest of each link is kept, which spares the buffer most of its work."""
        for transform in message.transforms:
            self._fresh[transform.child_frame_id] = transform
