"""The curvature to steer for, where the route's own changes faster than the wheel can turn."""

import math

from car_nav.control.model import Actuators
from car_nav.control.speed import lowest_between
from car_nav.core.arrays import Floats
from car_nav.core.compiled import kernel
from car_nav.core.trajectory import Route
from car_nav.geometry.route import point_at
from car_nav.geometry.steering import turning_time

_RATE_SHARE = 0.9  # the rest is left to feedback
_TRIALS = 12
_NARROWING = 0.75


@kernel
def steerable_curvature(route: Route, ceilings: Floats, car: Actuators, station: float, speed: float) -> float:
    """The mean over the stretch that the wheel needs: it starts early and ends late, so the heading comes out right."""
    widest = speed * turning_time(2 * car.max_steer, car.max_steer_rate, car.max_steer_accel) / _RATE_SHARE
    for trial in range(_TRIALS):
        width = widest * _NARROWING**trial
        behind, ahead = point_at(route, station - width / 2), point_at(route, station + width / 2)
        change = math.atan(car.wheelbase * ahead.curvature) - math.atan(car.wheelbase * behind.curvature)
        passing = min(speed, lowest_between(route.stations, ceilings, station, station + width / 2))
        needed = passing * turning_time(change, car.max_steer_rate, car.max_steer_accel) / _RATE_SHARE
        if needed > _NARROWING * width > 1e-3:
            turn = point_at(route, station + needed / 2).yaw - point_at(route, station - needed / 2).yaw
            return route.direction * turn / needed
    return point_at(route, station).curvature
