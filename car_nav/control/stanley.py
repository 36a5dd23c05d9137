"""Stanley steering, as a baseline. It has the same prediction, speed control and limits as any tracker."""

import math
from dataclasses import dataclass

from car_nav.control.model import Actuators, slip_angle
from car_nav.control.orbital import settling_time
from car_nav.core.plugins import Tracking
from car_nav.core.settings import parameter
from car_nav.core.vehicle import Vehicle
from car_nav.geometry.route import point_at, project


class StanleyTracker:
    @dataclass(frozen=True)
    class Settings:
        gain: float = parameter(
            lambda vehicle: round(1 / settling_time(vehicle), 2),
            "How fast an offset decays at speed.",
            unit="1/s",
            low=0.01,
            high=50.0,
        )
        softening: float = parameter(1.0, "Added to the speed, to calm it when slow.", unit="m/s", low=0.01, high=20.0)

    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self._vehicle = vehicle
        self._actuators = Actuators.of(vehicle)
        self._settings = settings

    def steer(self, tracking: Tracking) -> float:
        """Hold the leading axle on the line that it would trace if the rear axle kept to the route.

        In reverse that axle is an imagined one, a wheelbase behind the car.
        """
        car, route, speed = self._vehicle, tracking.route, abs(tracking.speed)
        error = project(route, *tracking.pose, tracking.station)
        planned = car.steer(point_at(route, error.station + speed * car.steer_lag).curvature)
        heading = route.direction * (error.heading_error - slip_angle(self._actuators, tracking.speed, planned))
        offset = error.offset + car.wheelbase * math.sin(heading)
        return planned - heading - math.atan(self._settings.gain * offset / (speed + self._settings.softening))
