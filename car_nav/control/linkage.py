"""Learn the steering's true gain and offset from how the car turns."""

import math

import numpy as np

from car_nav.control.model import Linkage
from car_nav.core.vehicle import Vehicle

_PRIOR = np.diag([0.1, 0.02]) ** 2
_DRIFT = np.diag([0.002, 0.0003]) ** 2  # for each stretch
_SCATTER = 0.012  # rad, of the angle that one stretch implies
_GAIN_RANGE = (0.6, 1.4)
_MOST_OFFSET = 0.25  # of max_steer


class LinkageEstimator:
    """A Kalman filter over short stretches of road, each comparing the turn made with the angle steered."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.linkage = self.stated = Linkage(vehicle.steer_gain, vehicle.steer_offset)
        self._vehicle = vehicle
        self._covariance = _PRIOR
        self._travel = self._turn = self._steered = 0.0

    def observe(self, travel: float, turn: float, steer: float) -> None:
        if travel * self._travel < 0:
            self._travel = self._turn = self._steered = 0.0
        self._travel += travel
        self._turn += turn
        self._steered += steer * travel
        if abs(self._travel) >= 0.3 * self._vehicle.wheelbase:
            self._learn(self._steered / self._travel, self._vehicle.steer(self._turn / self._travel))
            self._travel = self._turn = self._steered = 0.0

    def _learn(self, actuator: float, implied: float) -> None:
        slope, covariance = np.array([actuator, 1.0]), self._covariance + _DRIFT
        variance = slope @ covariance @ slope + _SCATTER**2
        most = 2 * math.sqrt(variance)  # a skid or a kerb must not teach much
        surprise = min(max(implied - self.linkage.wheel_angle(actuator), -most), most)
        weight = covariance @ slope / variance
        gain, offset = np.array(self.linkage) + weight * surprise
        covariance -= np.outer(weight, slope @ covariance)
        self._covariance = covariance if covariance[0, 0] <= _PRIOR[0, 0] else covariance - _DRIFT * [1, 0]
        furthest = _MOST_OFFSET * self._vehicle.max_steer
        self.linkage = Linkage(float(np.clip(gain, *_GAIN_RANGE)), float(np.clip(offset, -furthest, furthest)))
