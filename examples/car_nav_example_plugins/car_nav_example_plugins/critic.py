"""A critic that makes the car go round obstacles on one side."""

from dataclasses import dataclass

import numpy as np

from car_nav.api import Candidates, Floats, Situation, Vehicle, parameter


class PassOnTheLeft:
    @dataclass(frozen=True)
    class Settings:
        scale: float = parameter(1.0, "The cost of straying a body's width to the right.", low=0.0, high=1000.0)

    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self._width, self._settings = vehicle.width, settings

    def score(self, candidates: Candidates, situation: Situation) -> Floats:
        to_the_right = np.maximum(-candidates.offset, 0.0).max(axis=1)
        return self._settings.scale * to_the_right / self._width
