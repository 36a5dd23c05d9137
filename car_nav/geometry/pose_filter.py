"""Take the jitter out of odometry without delaying it."""

import math

import numpy as np

from car_nav.core.arrays import Floats
from car_nav.core.compiled import kernel
from car_nav.core.messages import Odometry
from car_nav.core.pose import Pose
from car_nav.geometry.arcs import wrapped

Triple = tuple[float, float, float]

_NOISE_MEMORY = 0.05  # share of each new sample in the estimate of the noise
_LONGEST_GAP = 0.5  # s
_JUMP_DISTANCE, _JUMP_TURN = 0.3, 0.2
_REPORTED, _FILTERED, _MISFIT, _NOISE = range(4)  # rows of the state; the last is two variances and a count


class PoseFilter:
    """Dead reckoning on the twist, drawn to the reported pose as hard as its noise allows: a clean pose passes."""

    def __init__(self) -> None:
        self.latest: Odometry | None = None
        self._state = np.zeros((4, 3))

    def update(self, odometry: Odometry) -> Odometry:
        before, (stamp, (x, y, yaw), speed, yaw_rate, *tilt) = self.latest, odometry
        travel = turn = math.nan
        if before is not None and 0 < stamp - before.stamp <= _LONGEST_GAP:
            half = (stamp - before.stamp) / 2
            travel, turn = (before.speed + speed) * half, (before.yaw_rate + yaw_rate) * half
        pose = _filter(self._state, float(x), float(y), float(yaw), float(travel), float(turn))
        self.latest = Odometry(stamp, Pose(*pose), speed, yaw_rate, *tilt)
        return self.latest


@kernel
def _filter(state: Floats, x: float, y: float, yaw: float, travel: float, turn: float) -> Triple:
    """After a gap, shown by NaN, or a jump, the reported pose stands."""
    misfit = _surprise(state[_REPORTED], travel, turn, (x, y, yaw))
    _store(state[_REPORTED], (x, y, yaw))
    if math.hypot(misfit[0], misfit[1]) <= _JUMP_DISTANCE and abs(misfit[2]) <= _JUMP_TURN:
        _measure_noise(state, misfit)
        error = _surprise(state[_FILTERED], travel, turn, (x, y, yaw))
        position = 1 - _trust(4e-4 + 0.02 * abs(travel), state[_NOISE, 0])
        heading = 1 - _trust(1e-4 + 0.003 * abs(travel) + 0.05 * abs(turn), state[_NOISE, 1])
        x, y, yaw = x - position * error[0], y - position * error[1], wrapped(yaw - heading * error[2])
    _store(state[_FILTERED], (x, y, yaw))
    return x, y, yaw


@kernel
def _surprise(before: Floats, travel: float, turn: float, pose: Triple) -> Triple:
    """`pose` less where dead reckoning from `before` puts the car."""
    course = before[2] + turn / 2
    x, y = before[0] + travel * math.cos(course), before[1] + travel * math.sin(course)
    return pose[0] - x, pose[1] - y, wrapped(pose[2] - before[2] - turn)


@kernel
def _measure_noise(state: Floats, misfit: Triple) -> None:
    """Noise changes from each sample to the next; slip and a wrong twist do not."""
    before, noise = state[_MISFIT], state[_NOISE]
    noise[2] += 1
    share = max(_NOISE_MEMORY, 1 / noise[2])
    noise[0] += share * (((misfit[0] - before[0]) ** 2 + (misfit[1] - before[1]) ** 2) / 12 - noise[0])
    noise[1] += share * ((misfit[2] - before[2]) ** 2 / 6 - noise[1])
    _store(before, misfit)


@kernel
def _trust(drift: float, variance: float) -> float:
    return drift / max(math.sqrt(variance), drift)


@kernel
def _store(row: Floats, values: Triple) -> None:
    row[0], row[1], row[2] = values
