"""Orbital tracking: errors decay with distance travelled, so speed does not change the path."""

import math
from dataclasses import dataclass

from car_nav.control.feed_forward import steerable_curvature
from car_nav.control.model import Actuators, slip_angle
from car_nav.core.plugins import Tracking
from car_nav.core.settings import parameter
from car_nav.core.vehicle import GRAVITY, Vehicle
from car_nav.geometry.route import project
from car_nav.geometry.steering import turning_time

_STEEPEST_APPROACH = 0.6  # rad; a large offset is closed at this angle, not head-on


def settling_time(vehicle: Vehicle) -> float:
    """Slow actuators need gentle feedback, or the car weaves."""
    correction = turning_time(0.15 * vehicle.max_steer, vehicle.max_steer_rate, vehicle.max_steer_accel)
    sluggishness = vehicle.steer_lag + 0.6 * vehicle.delay + correction
    return round(0.15 + 2.0 * sluggishness, 2)


class OrbitalTracker:
    @dataclass(frozen=True)
    class Settings:
        settling_distance: float = parameter(
            lambda vehicle: round(0.5 * vehicle.wheelbase + 0.05 / vehicle.max_curvature, 2),
            "The distance over which an error decays at low speed.",
            unit="m",
            low=0.02,
            high=50.0,
        )
        settling_time: float = parameter(
            settling_time, "At speed, an error decays over this much driving.", unit="s", low=0.05, high=30.0
        )

    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self._vehicle = vehicle
        self._actuators = Actuators.of(vehicle)
        self._settings = settings

    def steer(self, tracking: Tracking) -> float:
        car, pose, speed = self._vehicle, tracking.pose, abs(tracking.speed)
        route = tracking.route
        error = project(route, pose.x, pose.y, pose.yaw, tracking.station)
        length = max(self._settings.settling_distance, speed * self._settings.settling_time)
        offset = min(max(error.offset, -2 * _STEEPEST_APPROACH * length), 2 * _STEEPEST_APPROACH * length)
        course_error = error.heading_error - slip_angle(self._actuators, tracking.speed, car.steer(error.curvature))
        correction = offset / length**2 + route.direction * 2 / length * course_error
        # The wheel answers late by its lag, and the tyres by the time that they take to build up slip.
        preview = speed * (car.steer_lag + 2 * speed / (GRAVITY * car.tyre_stiffness))
        curvature = steerable_curvature(route, tracking.ceilings, self._actuators, error.station + preview, speed)
        return math.atan(car.wheelbase * (curvature - correction))
