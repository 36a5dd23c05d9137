"""A spinning planar lidar: each ray leaves from where the car is at that moment."""

import math

import numpy as np

from car_nav.core.arrays import Floats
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
        self._ranges(np.zeros((0, 3)), np.zeros(0))

    def scan(self, stamp: float, history: Floats, goal_time: float) -> Scan:
        """The sweep that began at `stamp`. `history` has rows of time, x, y, yaw that cover it."""
        times = stamp + self._ray_times
        x, y, yaw = (np.interp(times, history[:, 0], history[:, column]) for column in (1, 2, 3))
        cos, sin, mount = np.cos(yaw), np.sin(yaw), Pose(self._lidar.x, self._lidar.y)
        poses = [x + cos * mount.x - sin * mount.y, y + sin * mount.x + cos * mount.y, yaw + self._angles]
        ranges = self._ranges(np.column_stack(poses), times - goal_time)
        ranges += self._noise * self._random.standard_normal(len(ranges))
        ranges[ranges > self._lidar.range] = math.inf
        ranges[ranges < RANGE_MIN] = -math.inf
        first, time_increment = float(self._angles[0]), float(self._ray_times[1])
        return Scan(stamp, FRAME, first, self._increment, time_increment, RANGE_MIN, self._lidar.range, ranges)

    def _ranges(self, poses: Floats, since_goal: Floats) -> Floats:
        visible = np.append(self._surprises.obstacle_shown, True)
        return rays.cast(self._segments, visible, self._surprises.discs(since_goal), poses, self._lidar.range)
