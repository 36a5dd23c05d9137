"""Publishes transforms that never change, once, for late listeners too."""

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage


class StaticTransformBroadcaster:
    def __init__(self, node: Node, qos: QoSProfile | int | None = None) -> None:
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.pub_tf = node.create_publisher(TFMessage, "/tf_static", latched if qos is None else qos)
        self._sent: dict[str, TransformStamped] = {}

    def sendTransform(self, transform: TransformStamped | list[TransformStamped]) -> None:
        """Only the last message is latched, so it repeats all. As in Jazzy, a frame keeps its first transform."""
        for item in [transform] if isinstance(transform, TransformStamped) else transform:
            self._sent.setdefault(item.child_frame_id, item)
        self.pub_tf.publish(TFMessage(transforms=list(self._sent.values())))
