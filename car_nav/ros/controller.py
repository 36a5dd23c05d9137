"""The controller node: the only publisher of commands."""

import sys
from typing import Any

from ackermann_msgs.msg import AckermannDrive, AckermannDriveStamped
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.duration import Duration
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from car_nav.core.errors import Outcome
from car_nav.core.messages import ControllerStatus, DriveCommand
from car_nav.ros import clouds, convert
from car_nav.ros.car_inputs import CarInputs
from car_nav.ros.frames import Frames
from car_nav.ros.node import StackNode
from car_nav.ros.runner import run_node
from car_nav.ros.topics import sensor
from car_nav.ros.wiring import SteeredWiring
from car_nav.stack.controller import Controller

_STATUS_PERIOD = 0.1  # s


class ControllerNode(StackNode[Controller, SteeredWiring]):
    def __init__(self) -> None:
        super().__init__(Controller, SteeredWiring)
        topics = self.topics
        self._frames = Frames(topics, self.wiring, self.now, moving=False)
        self._car = CarInputs(self, self._frames)
        self._poll_trajectory = topics.polled(JointTrajectory, "trajectory", self._on_trajectory, sensor())
        self._poll_points = topics.polled(PointCloud2, "obstacle_points", self._on_points, sensor())
        topics.listen(Bool, "emergency_stop", self._on_emergency_stop, 10)
        self.create_service(Trigger, "reset", self._on_reset)
        self._stamped = topics.publisher(AckermannDriveStamped, "drive")
        self._bare = topics.publisher(AckermannDrive, "ackermann_cmd")
        self._status = topics.publisher(DiagnosticStatus, "controller_status")
        self._steer = 0.0
        self._told = ControllerStatus(0.0, 0.0)
        self._pressed = self._latched = False

    def rate(self) -> float:
        return self.component.settings.rate

    def step(self, now: float) -> None:
        self._frames.poll()
        self._car.poll()
        self._poll_points()
        self._poll_trajectory()
        self._send(self.component.step(now), now)
        status = self.component.status
        if status.hold != self._told.hold or abs(now - self._told.stamp) > _STATUS_PERIOD - 0.5 / self.rate():
            self._tell(status)

    def halt(self, why: Outcome) -> None:
        """One last command, and then silence, so that something else may drive."""
        self._send(DriveCommand(0.0, self._steer), self.now())
        self._tell(ControllerStatus(self.now(), self.component.settings.max_speed, why))
        self.renew()

    def on_clock_paused(self) -> None:
        self._send(DriveCommand(0.0, self._steer), self.now())

    def renew(self) -> None:
        """Only `reset` releases the emergency stop."""
        super().renew()
        self.component.on_emergency_stop(self._latched)
        self.component.on_emergency_stop(self._pressed)

    def close(self) -> None:
        super().close()
        self._stamped.wait_for_all_acked(Duration(seconds=0.2))

    def trouble(self) -> str:
        return str(self._told.hold or "")

    def _send(self, command: DriveCommand, now: float) -> None:
        self._steer = command.steer
        message = convert.drive_message(command, now, self.wiring.base_frame)
        self._stamped.publish(message)
        self._bare.publish(message.drive)

    def _tell(self, status: ControllerStatus) -> None:
        if self.active and status.hold != self._told.hold:
            self.get_logger().info(f"holding the car: {status.hold}" if status.hold else "free to drive")
        self._told = status
        self._status.publish(convert.status_message(status))

    def _on_trajectory(self, message: JointTrajectory) -> None:
        self.component.on_trajectory(self.timely(convert.trajectory_from(message)))

    def _on_points(self, message: PointCloud2) -> None:
        self.component.on_points(self.timely(clouds.points_from(message)))

    def _on_emergency_stop(self, message: Bool) -> None:
        self._pressed, self._latched = message.data, self._latched or message.data
        self.component.on_emergency_stop(message.data)

    def _on_reset(self, request: Any, response: Any) -> Any:
        response.success = self.component.reset()
        response.message = "" if response.success else "the emergency stop is still pressed"
        self._latched &= not response.success
        return response


def main() -> int:
    return run_node(ControllerNode)


if __name__ == "__main__":
    sys.exit(main())
