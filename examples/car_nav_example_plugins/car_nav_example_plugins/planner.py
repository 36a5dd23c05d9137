"""A planner that joins start and goal with one forward Bezier curve, or says why it cannot."""

import math
from dataclasses import dataclass

import numpy as np

from car_nav.api import (
    BLOCKED_FROM,
    Budget,
    Floats,
    Grid,
    NavigationError,
    Path,
    PlanRequest,
    Result,
    Vehicle,
    parameter,
)


class OneCurve:
    @dataclass(frozen=True)
    class Settings:
        stiffness: float = parameter(
            0.4, "The share of the way for which each end holds its heading.", low=0.1, high=1.0
        )

    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self._vehicle, self._settings = vehicle, settings

    def plan(self, grid: Grid, request: PlanRequest, budget: Budget) -> Path:
        if not grid.contains(request.goal):
            raise NavigationError(Result.GOAL_OFF_MAP, "the goal is outside the map")
        path = Path.from_poses(self._curve(request))
        if (path.direction < 0).any() or abs(path.curvature).max() > self._vehicle.planning_curvature:
            raise NavigationError(Result.NO_PATH, "one curve would be too tight for the car")
        body = self._body_points(grid.resolution)
        for row in range(len(path)):
            budget.charge(1)  # raises once the search is cancelled or out of time
            rows, columns = grid.indices(path[row:].start.compose_rows(body))
            inside = (rows >= 0) & (rows < grid.cells.shape[0]) & (columns >= 0) & (columns < grid.cells.shape[1])
            if not inside.all() or (grid.cells[rows, columns] >= BLOCKED_FROM).any():
                raise NavigationError(Result.NO_PATH, "one curve would hit something")
        return path

    def _curve(self, request: PlanRequest) -> Floats:
        start, goal = request.start, request.goal
        span = start.distance(goal)
        reach = self._settings.stiffness * span
        a, b, c, d = (np.array(pose[:2]) for pose in (start, start.advanced(reach, 0), goal.advanced(-reach, 0), goal))
        t = np.linspace(0, 1, 2 + math.ceil(30 * span / self._vehicle.wheelbase))[:, None]
        points = (1 - t) ** 3 * a + 3 * (1 - t) ** 2 * t * b + 3 * (1 - t) * t**2 * c + t**3 * d
        along = (1 - t) ** 2 * (b - a) + 2 * (1 - t) * t * (c - b) + t**2 * (d - c)
        return np.column_stack([points, np.arctan2(along[:, 1], along[:, 0])])

    def _body_points(self, resolution: float) -> Floats:
        """They cover the body and its margin, closely enough to miss no cell."""
        car, step = self._vehicle, resolution / 1.5
        ahead = np.arange(-car.rear_overhang - car.margin, car.front + car.margin + step, step)
        left = np.arange(-car.width / 2 - car.margin, car.width / 2 + car.margin + step, step)
        return np.stack(np.meshgrid(ahead, left), axis=-1).reshape(-1, 2)
