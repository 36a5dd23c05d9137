"""Turn a chain of arcs into a path whose curvature is continuous within each leg."""

import math
from typing import NamedTuple

import numpy as np

from car_nav.core.arrays import Floats
from car_nav.core.budget import Budget
from car_nav.core.pose import Pose
from car_nav.core.vehicle import Vehicle
from car_nav.geometry.arcs import divided, joints, legs
from car_nav.planning.clothoids import CHANGE, CURVATURE, LENGTH, Steps, rows_of, steps_near
from car_nav.planning.descent import descend, new_trial, new_workspace
from car_nav.planning.objective import Goal
from car_nav.planning.prices import Prices
from car_nav.planning.space import Space, steps_are_free

_ROW_SPACING = 0.09  # wheelbases
_LOCK_DISTANCE = 0.48  # wheelbases in which the wheels may go from straight to full lock
_ATTEMPTS = ((0.5, 2.0, 30), (0.25, 10.0, 60))  # wheelbases between knots, firmness, rounds
_KNOTS_PER_EXPANSION = 5


class Rows(NamedTuple):
    poses: Floats
    chain: Floats  # the arc from each pose to the next
    smooth: bool


class Smoother:
    def __init__(self, vehicle: Vehicle, prices: Prices) -> None:
        self._wheelbase, self._radius = vehicle.wheelbase, prices.radius
        self._sharpest = vehicle.max_steer / (_LOCK_DISTANCE * vehicle.wheelbase**2)
        cornering_speed = min(vehicle.max_speed, math.sqrt(vehicle.max_lateral_accel * prices.radius))
        self._easy = min(vehicle.max_steer_rate / (vehicle.wheelbase * cornering_speed), self._sharpest)
        self._reverse_price = min(float(prices.per_metre[1, 0] / prices.per_metre[0, 0]), 10.0)

    def as_found(self, start: Pose, chain: Floats) -> Rows:
        rows = divided(chain, _ROW_SPACING * self._wheelbase)
        jumps = (np.abs(np.diff(rows[:, 1])) > 1e-9) & (rows[1:, 0] * rows[:-1, 0] > 0)
        return Rows(joints(start, rows), rows, not jumps.any())

    def smoothed(self, space: Space, start: Pose, curvature: float | None, chain: Floats, budget: Budget) -> Rows:
        """`curvature` is the car's if it moves at the start. A leg with no room for smoothing stays as it is."""
        whole = self._attempt(space, start, curvature, chain, budget)
        if whole is not None:
            return whole
        parts, each = [], legs(chain)
        for leg in each:
            part = self.as_found(start, leg)
            if len(each) > 1 and not (part.smooth and curvature is None):
                part = self._attempt(space, start, curvature, leg, budget) or part
            parts.append(part._replace(smooth=False) if curvature is not None and len(each) == 1 else part)
            start, curvature = Pose.of(part.poses[-1]), None
        poses = np.concatenate([parts[0].poses, *(part.poses[1:] for part in parts[1:])])
        return Rows(poses, np.concatenate([part.chain for part in parts]), all(part.smooth for part in parts))

    def _attempt(
        self, space: Space, start: Pose, curvature: float | None, chain: Floats, budget: Budget
    ) -> Rows | None:
        for pitch, firmness, rounds in _ATTEMPTS:
            knots, gear = steps_near(start, chain, pitch * self._wheelbase)
            if curvature is not None:
                knots, gear = knots[1:], gear[1:]
                knots[0, CURVATURE], knots[0, CHANGE] = curvature, knots[1, CURVATURE] - curvature
            end, lengths = Pose.of(knots[-1]), knots[:, LENGTH].copy()
            goal = Goal(end, gear, lengths, self._radius, self._sharpest, self._easy, self._reverse_price, firmness)
            best = new_trial(knots)
            rounds = descend(space, goal, best, new_trial(knots), new_workspace(knots), rounds)
            budget.charge(rounds * len(knots) // _KNOTS_PER_EXPANSION)
            miss = np.abs(best.knots[-1, :3] - end).max()
            if miss < 2e-5 * self._wheelbase:
                poses, arcs = rows_of(Steps(best.knots, gear), _ROW_SPACING * self._wheelbase)
                poses[-1] = end
                if steps_are_free(space, poses, arcs):
                    return Rows(poses, arcs, True)
        return None
