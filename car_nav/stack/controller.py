"""The controller: tracking, limits and watchdogs. The only source of commands."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from car_nav.control.driver import Driver
from car_nav.control.observer import Observer
from car_nav.core.errors import NavigationError, Outcome, Result
from car_nav.core.messages import ControllerStatus, DriveCommand, ObstaclePoints, Odometry, Steering
from car_nav.core.pose import Pose
from car_nav.core.settings import parameter
from car_nav.core.trajectory import Trajectory
from car_nav.core.vehicle import Vehicle
from car_nav.stack import registry
from car_nav.stack.checks import require_finite
from car_nav.stack.component import Component


@dataclass(frozen=True)
class ControllerSettings:
    tracker: str = parameter("orbital", "The tracker plugin.")
    rate: float = parameter(50.0, "How often a command is sent.", unit="Hz", low=10.0, high=200.0)
    max_speed: float = parameter(
        lambda vehicle: max(vehicle.max_speed, vehicle.max_reverse_speed),
        "Caps the speed of the whole stack, below the vehicle file's limits.",
        unit="m/s",
        low=0.0,
        high=70.0,
    )
    learn_steering: bool = parameter(True, "Estimate the steering's gain and offset while driving.")
    odometry_timeout: float = parameter(0.3, "Older odometry stops the car hard.", unit="s", low=0.02, high=5.0)
    trajectory_timeout: float = parameter(0.5, "An older trajectory stops the car.", unit="s", low=0.05, high=5.0)
    lidar_timeout: float = parameter(
        lambda vehicle: max(0.5, 3 / vehicle.lidar.rate), "Older returns stop the car.", unit="s", low=0.05, high=10.0
    )


class Controller(Component[ControllerSettings]):
    name = "controller"
    Settings = ControllerSettings
    selectors: ClassVar = {"tracker": "tracker"}

    def __init__(self, vehicle: Vehicle, parameters: Mapping[str, Any] | None = None) -> None:
        super().__init__(vehicle, parameters)
        self.status = ControllerStatus(0.0, self.settings.max_speed)
        self._observer = Observer(vehicle)
        self._driver = Driver(vehicle)
        self._trajectory_stamp = self._points_stamp = self._stepped = -math.inf
        self._pressed = False
        self._latched: Outcome | None = None

    def on_trajectory(self, trajectory: Trajectory) -> None:
        trajectory.check()
        self._driver.on_trajectory(trajectory)
        self._trajectory_stamp = trajectory.stamp

    def on_odometry(self, odometry: Odometry) -> None:
        require_finite("odom", odometry.stamp, *odometry.pose, odometry.speed, odometry.yaw_rate)
        self._observer.learning = self.settings.learn_steering
        self._observer.on_odometry(odometry)

    def on_steering(self, steering: Steering) -> None:
        require_finite("joint_states", *steering)
        self._observer.on_steering(steering)

    def on_points(self, points: ObstaclePoints) -> None:
        require_finite("obstacle_points", points.stamp)
        self._points_stamp = points.stamp

    def on_emergency_stop(self, pressed: bool) -> None:
        self._pressed = pressed
        if pressed:
            self._latched = Outcome(Result.EMERGENCY_STOP, "the emergency stop was pressed; call reset to drive again")

    def reset(self) -> bool:
        """Release a latched stop, unless the emergency stop is still pressed."""
        if not self._pressed:
            self._latched = None
        return not self._pressed

    def step(self, now: float) -> DriveCommand:
        dt, self._stepped = min(max(now - self._stepped, 0.0), 5 / self.settings.rate), now
        hold = self._latched or self._lost("odom", self._observer.stamp, self.settings.odometry_timeout, now)
        if hold:
            command = self._driver.stop_hard()
        else:
            hold = self._lost("obstacle_points", self._points_stamp, self.settings.lidar_timeout, now)
            fresh = abs(now - self._trajectory_stamp) <= self.settings.trajectory_timeout
            command = self._drive(self.settings.max_speed if fresh and not hold else 0.0, now, dt)
        self._observer.on_command(command, now)
        self.status = ControllerStatus(now, self.settings.max_speed, self._latched or hold)
        return command

    def warm_up(self) -> None:
        super().warm_up()
        spare = Controller(self.vehicle, self.values)
        spare.on_odometry(Odometry(0.0, Pose(), 0.0, 0.0))
        spare.on_points(ObstaclePoints(0.0, np.zeros((0, 2))))
        spare.on_trajectory(Trajectory(0.0, np.outer([0, 1], [1.0, 0, 0]), np.zeros(2), np.array([1.0, 0.0]), 1))
        spare.step(0.0)

    def _drive(self, cap: float, now: float, dt: float) -> DriveCommand:
        ((name, tracker),) = self.plugins("tracker").items()
        try:
            with registry.blaming("tracker", name):
                return self._driver.drive(tracker, self._observer.predicted(now), self._observer.linkage, cap, dt)
        except NavigationError as error:
            self._latched = error.outcome
            return self._driver.stop_hard()

    @staticmethod
    def _lost(topic: str, stamp: float | None, timeout: float, now: float) -> Outcome | None:
        if stamp is not None and abs(now - stamp) <= timeout:
            return None
        return Outcome(Result.SENSOR_LOST, f"nothing has come on {topic} within {timeout:g} s of now")
