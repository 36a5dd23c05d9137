"""A spinning planar lidar: each ray leaves from where the car is at that moment."""

import math

import numpy as np

from car_nav.core.arrays import Floats
from car_nav.core.compiled import kernel
from car_nav.core.messages import Scan
from car_nav.core.pose import Pose
from car_nav.sim import rays
from car_nav.sim.scenario import Scenario
from car_nav.sim.surprises import Surprises
from car_nav.sim.world import World, sides

FRAME = "laser"
RANGE_MIN = 0.05  # m


class SimulatedLidar:
    def __init__(self, scenario: Scenario, world: World, surprises: Surprises, random: np.random.Generator) -> None:
        self._lidar = lidar = scenario.true_car.vehicle.lidar
        self._noise, self._random, self._surprises = scenario.true_car.range_noise, random, surprises
        fov = min(lidar.fov, math.tau)
        self._increment = min(fov / (lidar.rays - 1), math.tau / lidar.rays)  # a full turn has no ray twice
        self._angles = -fov / 2 + self._increment * np.arange(lidar.rays)
        self._ray_times = (self._angles - self._angles[0]) / (math.tau * lidar.rate)
        self.period = 1 / lidar.rate
        self.sweep_time = float(self._ray_times[-1])
        outlines = [sides(scenario.frame.relative_rows(item.corners)) for item in scenario.obstacles] + [world.walls]
        owner = np.repeat(np.arange(len(outlines)), [len(outline) for outline in outlines])
        self._segments = rays.bucketed(np.vstack(outlines), owner)

    def warm_up(self) -> None:
        nothing = np.zeros(0)
        self._ranges(_ray_poses(np.zeros((2, 4)), Pose(), nothing, nothing), nothing)

    def scan(self, stamp: float, history: Floats, goal_time: float) -> Scan:
        """The sweep that began at `stamp`. `history` has rows of time, x, y, yaw that cover it."""
        times = stamp + self._ray_times
        mount = Pose(self._lidar.x, self._lidar.y)
        ranges = self._ranges(_ray_poses(history, mount, times, self._angles), times - goal_time)
        ranges += self._noise * self._random.standard_normal(len(ranges))
        ranges[ranges > self._lidar.range] = math.inf
        ranges[ranges < RANGE_MIN] = -math.inf
        first, time_increment = float(self._angles[0]), float(self._ray_times[1])
        return Scan(stamp, FRAME, first, self._increment, time_increment, RANGE_MIN, self._lidar.range, ranges)

    def _ranges(self, poses: Floats, since_goal: Floats) -> Floats:
        visible = np.append(self._surprises.obstacle_shown, True)
        return rays.cast(self._segments, visible, self._surprises.discs(since_goal), poses, self._lidar.range)


@kernel
def _ray_poses(history: Floats, mount: Pose, times: Floats, angles: Floats) -> Floats:
    """Where each ray leaves from and points to, between the rows of `history` on either side of its time."""
    poses, row = np.empty((len(times), 3)), 0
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
