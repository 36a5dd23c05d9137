"""Speed control that stops on the spot."""

import math

from car_nav.control.brakes import BrakeEstimator
from car_nav.core.arrays import Floats
from car_nav.core.compiled import kernel
from car_nav.core.messages import AT_REST
from car_nav.core.vehicle import Vehicle
from car_nav.geometry.route import row_before

BRAKING_SHARE = 0.8  # of max_decel; the rest is left to feedback
_TAPER = 0.12  # s; the last centimetres are closed with this time constant
_CLOSE_ENOUGH = 0.002  # wheelbases


class SpeedControl:
    """Works on the point where the car would rest if told to stop now, which moves at just the commanded speed.

    Speeds here are magnitudes.
    """

    def __init__(self, vehicle: Vehicle, brakes: BrakeEstimator) -> None:
        self._brakes = brakes
        self._vehicle = vehicle
        self._ramp = 0.0

    def follow(self, stations: Floats, ceilings: Floats, station: float, speed: float, cap: float, dt: float) -> float:
        """The smaller of the cruising and the stopping law. `station` and `speed` are predicted across the delay."""
        car = self._vehicle
        rests_at = station + speed * self._brakes.lag
        left = float(stations[-1]) - rests_at
        if left < _CLOSE_ENOUGH * car.wheelbase * (2 if speed < AT_REST and self._ramp == 0 else 0.5):
            target = 0.0
        else:
            decel = BRAKING_SHARE * car.max_decel
            stopping = math.sqrt(2 * decel * left + (decel * _TAPER) ** 2) - decel * _TAPER
            target = min(_lowest_between(stations, ceilings, station, rests_at), stopping, cap)
        return self._towards(target, speed, left, dt)

    def stop(self, speed: float, room: float, dt: float) -> float:
        """Ordinary braking, and harder only if `room` demands it."""
        return self._towards(0.0, speed, room - speed * self._brakes.lag, dt)

    def stop_hard(self) -> float:
        self._ramp = 0.0
        return 0.0

    def resume_from(self, speed: float) -> None:
        self._ramp = speed

    def _towards(self, target: float, speed: float, left: float, dt: float) -> float:
        car = self._vehicle
        if target >= self._ramp:
            self._ramp = min(target, self._ramp + car.max_accel * dt)
        else:
            # Beyond the trajectory's end nothing has been checked, which is what harder braking is for.
            needed = self._ramp**2 / (2 * max(left, 1e-3))
            decel = min(max(needed, car.max_decel), car.emergency_decel)
            self._ramp = max(target, self._ramp - decel * dt)
            if needed > 1.25 * car.max_decel:
                self._ramp = max(target, min(self._ramp, speed - decel * self._brakes.lag))
        if self._ramp < car.min_speed:
            self._ramp = car.min_speed if target > 0 else 0.0
        return self._ramp


@kernel
def _lowest_between(stations: Floats, ceilings: Floats, near: float, far: float) -> float:
    lowest = min(_ceiling_at(stations, ceilings, near), _ceiling_at(stations, ceilings, far))
    for row in range(row_before(stations, near) + 1, row_before(stations, far) + 1):
        lowest = min(lowest, ceilings[row])
    return lowest


@kernel
def _ceiling_at(stations: Floats, ceilings: Floats, station: float) -> float:
    """Under steady braking it is the square of the speed that falls evenly."""
    row = row_before(stations, station)
    share = min(max((station - stations[row]) / max(stations[row + 1] - stations[row], 1e-9), 0.0), 1.0)
    return math.sqrt((1 - share) * ceilings[row] ** 2 + share * ceilings[row + 1] ** 2)
