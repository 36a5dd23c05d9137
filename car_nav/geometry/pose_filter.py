"""Take the jitter out of odometry without delaying it."""

import math

from car_nav.core.messages import Odometry
from car_nav.core.pose import Pose, wrap

_NOISE_MEMORY = 0.05  # share of each new sample in the estimate of the noise
_LONGEST_GAP = 0.5  # s
_JUMP = Pose(0.3, 0.3, 0.2)


class PoseFilter:
    """Dead reckoning on the twist, drawn to the reported pose as hard as its noise allows: a clean pose passes."""

    def __init__(self) -> None:
        self.latest: Odometry | None = None
        self._raw = Pose()
        self._misfit = Pose()
        self._position_variance = self._heading_variance = 0.0
        self._samples = 0

    def update(self, odometry: Odometry) -> Odometry:
        before, raw, self._raw = self.latest, self._raw, odometry.pose
        self.latest = odometry
        if before is None or not 0 < odometry.stamp - before.stamp <= _LONGEST_GAP:
            return odometry
        half = (odometry.stamp - before.stamp) / 2
        travel, turn = (before.speed + odometry.speed) * half, (before.yaw_rate + odometry.yaw_rate) * half
        step = Pose(travel * math.cos(turn / 2), travel * math.sin(turn / 2), turn)
        misfit = raw.compose(step).relative(odometry.pose)
        if any(abs(error) > most for error, most in zip(misfit, _JUMP, strict=True)):
            return odometry
        self._measure_noise(misfit)
        expected = before.pose.compose(step)
        error = expected.relative(odometry.pose)
        position = _trust(4e-4 + 0.02 * abs(travel), self._position_variance)
        heading = _trust(1e-4 + 0.003 * abs(travel) + 0.05 * abs(turn), self._heading_variance)
        pose = expected.compose(Pose(position * error.x, position * error.y, heading * error.yaw))
        self.latest = odometry._replace(pose=pose)
        return self.latest

    def _measure_noise(self, misfit: Pose) -> None:
        """Noise changes from each sample to the next; slip and a wrong twist do not."""
        before, self._misfit = self._misfit, misfit
        self._samples += 1
        share = max(_NOISE_MEMORY, 1 / self._samples)
        self._position_variance += share * (misfit.distance(before) ** 2 / 12 - self._position_variance)
        self._heading_variance += share * (wrap(misfit.yaw - before.yaw) ** 2 / 6 - self._heading_variance)


def _trust(drift: float, variance: float) -> float:
    return drift / max(math.sqrt(variance), drift)
