"""A spinning lidar, planar or 3D: each ray leaves from where the car is at that moment."""

import math

import numpy as np

from car_nav.core.arrays import Floats
from car_nav.core.compiled import kernel
from car_nav.core.messages import Cloud, Scan
from car_nav.core.pose import Pose
from car_nav.sim.ground import Ground
from car_nav.sim.scenario import Scenario
from car_nav.sim.sight import Sight

FRAME = "laser"
RANGE_MIN = 0.05  # m


class SimulatedLidar:
    def __init__(self, scenario: Scenario, ground: Ground, sight: Sight, random: np.random.Generator) -> None:
        self._lidar = lidar = scenario.true_car.vehicle.lidar
        self._noise, self._random, self._ground, self._sight = scenario.true_car.range_noise, random, ground, sight
        fov = min(lidar.fov, math.tau)
        self._increment = min(fov / (lidar.rays - 1), math.tau / lidar.rays)  # a full turn has no ray twice
        self._angles = -fov / 2 + self._increment * np.arange(lidar.rays)
        self._ray_times = (self._angles - self._angles[0]) / (math.tau * lidar.rate)
        self.period = 1 / lidar.rate
        self.sweep_time = float(self._ray_times[-1])
        elevations = np.linspace(lidar.min_elevation, lidar.max_elevation, lidar.beams) * (lidar.beams > 1)
        level = np.exp(1j * self._angles)[:, None] * np.cos(elevations)
        self._directions = np.stack([level.real, level.imag, np.broadcast_to(np.sin(elevations), level.shape)], axis=-1)

    def warm_up(self) -> None:
        self._ranges(np.array([(0.0, 0, 0, 0), (1, 0, 0, 0)]), self._ray_times, 0.0)

    def sweep(self, stamp: float, history: Floats, goal_time: float) -> Scan | Cloud:
        """The sweep that began at `stamp`. `history` has rows of time, x, y, yaw that cover it."""
        ranges = self._ranges(history, stamp + self._ray_times, goal_time)
        ranges += self._noise * self._random.standard_normal(len(ranges))
        ranges[ranges > self._lidar.range] = math.inf
        ranges[ranges < RANGE_MIN] = -math.inf
        if self._lidar.beams > 1:
            points = self._directions.reshape(-1, 3) * np.where(np.isfinite(ranges), ranges, math.nan)[:, None]
            times = np.repeat(self._ray_times, self._lidar.beams)
            return Cloud(stamp, FRAME, points.astype(np.float32), times.astype(np.float32))
        first, time_increment = float(self._angles[0]), float(self._ray_times[1])
        return Scan(stamp, FRAME, first, self._increment, time_increment, RANGE_MIN, self._lidar.range, ranges)

    def _ranges(self, history: Floats, times: Floats, goal_time: float) -> Floats:
        lidar = self._lidar
        if lidar.beams == 1 and self._ground.is_flat:
            rays = _ray_poses(history, Pose(lidar.x, lidar.y), times, self._angles)
            rays[:, 3] = lidar.z
            return self._sight.level_distances(rays, times - goal_time, lidar.range)
        rays = self._tilted_rays(_ray_poses(history, Pose(), times, np.zeros(len(times))))
        stretch = np.hypot(1, rays[:, 4])
        return stretch * self._sight.distances(rays, np.repeat(times - goal_time, lidar.beams), lidar.range / stretch)

    def _tilted_rays(self, poses: Floats) -> Floats:
        """Rows of x, y, angle, z, rise for each beam at each of the car's poses."""
        height, roll, pitch = self._ground.attitude(poses)
        turns = _about(2, poses[:, 2]) @ _about(1, pitch) @ _about(0, roll)
        origins = np.column_stack([poses[:, :2], height]) + turns @ (self._lidar.x, self._lidar.y, self._lidar.z)
        dx, dy, dz = (self._directions @ turns.transpose(0, 2, 1)).reshape(-1, 3).T
        x, y, z = np.repeat(origins, self._lidar.beams, axis=0).T
        return np.column_stack([x, y, np.arctan2(dy, dx), z, dz / np.maximum(np.sqrt(1 - np.minimum(dz**2, 1)), 1e-6)])


def _about(axis: int, angles: Floats) -> Floats:
    """A rotation matrix for each angle."""
    turns, first, second = np.zeros((len(angles), 3, 3)), (axis + 1) % 3, (axis + 2) % 3
    turns[:, axis, axis] = 1
    turns[:, first, first] = turns[:, second, second] = np.cos(angles)
    turns[:, second, first], turns[:, first, second] = np.sin(angles), -np.sin(angles)
    return turns


@kernel
def _ray_poses(history: Floats, mount: Pose, times: Floats, angles: Floats) -> Floats:
    """Where each ray leaves from and points to, between the rows of `history` on either side of its time."""
    poses, row = np.zeros((len(times), 5)), 0
    before = after = _lidar_pose(history, 0, mount)
    for ray in range(len(times)):
        while row + 1 < len(history) and history[row, 0] < times[ray]:
            row += 1
            before, after = after, _lidar_pose(history, row, mount)
        early = (history[row, 0] - times[ray]) / (history[row, 0] - history[row - 1, 0]) if row else 0.0
        for axis in range(3):
            poses[ray, axis] = after[axis] + early * (before[axis] - after[axis])
        poses[ray, 2] += angles[ray]
    return poses


@kernel
def _lidar_pose(history: Floats, row: int, mount: Pose) -> tuple[float, float, float]:
    x, y, yaw = history[row, 1], history[row, 2], history[row, 3]
    cos, sin = math.cos(yaw), math.sin(yaw)
    return x + cos * mount.x - sin * mount.y, y + sin * mount.x + cos * mount.y, yaw
