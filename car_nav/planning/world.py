"""One grid as one vehicle sees it. Everything here is worked out once, and only if a request needs it."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from car_nav.core.budget import Budget
from car_nav.core.errors import NavigationError, Result
from car_nav.core.grid import Grid
from car_nav.core.pose import Pose
from car_nav.core.vehicle import Vehicle
from car_nav.geometry.clearance import Rectangle, clearance, place
from car_nav.geometry.cost_to_go import CostToGo, cost_to_go
from car_nav.geometry.obstacles import Samples, find_obstacles, frame_of
from car_nav.planning.settings import SearchSettings
from car_nav.planning.space import Allowance, Margin, Space

_CELLS_PER_EXPANSION = 1000  # what takes about as long as one step of the search
_NODES_PER_EXPANSION = 100
_SQUEEZE_COST = 3.0  # of a metre where the disc may or may not fit


class World:
    """Poses are in `frame`, whose numbers stay small wherever the map lies."""

    def __init__(self, grid: Grid, vehicle: Vehicle, settings: SearchSettings, budget: Budget) -> None:
        self.grid, self.frame = grid, frame_of(grid)
        self._vehicle, self._settings = vehicle, settings
        self.body = Rectangle.of(vehicle)
        self.margin = max(vehicle.margin, 0.002 * vehicle.width)
        self.comfort = self.margin + settings.comfort
        # The largest disc inside the body, as near to the rear axle as it fits.
        self.disc = min(vehicle.width, vehicle.length) / 2
        self.anchor = min(max(0.0, self.disc - vehicle.rear_overhang), vehicle.front - self.disc)
        spacing = min((self.disc + self.margin) / 3, self.disc / 1.5)
        reach = self.body.disc_radius + self.comfort + vehicle.width / 2
        self.obstacles = find_obstacles(grid, spacing, reach, _charging(budget, _CELLS_PER_EXPANSION))
        self.toll = np.zeros((0, 0), np.float32)

    def space(self, start: Pose, goal: Pose, leeway: float = 1.0) -> Space:
        """Raises if the body touches something at either end. `leeway` scales the ground on which the margin yields."""
        rooms = self._room(start, Result.START_BLOCKED, "start"), self._room(goal, Result.GOAL_BLOCKED, "goal")
        vehicle = self._vehicle
        pad = min(max(0.02 * self.margin, 0.002 * vehicle.width), 0.1 * min(rooms))
        tail_swing = vehicle.rear_overhang**2 * vehicle.planning_curvature / 2 + 2 * pad
        radius = leeway * max(vehicle.length, 0.7 / vehicle.planning_curvature)
        first, last = (
            Allowance(pose.x, pose.y, min(self.margin, max(0.75 * room, room - tail_swing)), radius)
            for pose, room in zip((start, goal), rooms)
        )
        margin = Margin(self.margin, pad, self.comfort, float(self._settings.closeness_cost), first, last)
        return Space(self.obstacles, self.body, margin, self.toll)

    def _room(self, pose: Pose, result: Result, name: str) -> float:
        room = clearance(self.obstacles, self.body, place(self.body, pose), 0.0, self.comfort + self._vehicle.width)
        if room < 5e-4 * self._vehicle.width:
            raise NavigationError(result, f"at the {name} the car would touch an obstacle or the edge of the map")
        return room

    def node_under(self, pose: Pose) -> tuple[int, int]:
        """Row and column of the node nearest to the disc's centre."""
        x, y, _ = pose.compose(Pose(self.anchor))
        return round(y / self.obstacles.spacing), round(x / self.obstacles.spacing)

    def weights(self, margin: Margin) -> Samples:
        """The cost of a metre for the disc at each node. It is infinite only where the car cannot be."""
        ends = [end for end in (margin.start, margin.goal) if end.clearance < margin.full]
        weights = self._usual_weights.copy() if ends else self._usual_weights
        for end in ends:
            reach, spacing = 2 * end.radius + abs(self.anchor), self.obstacles.spacing
            rows, columns = (
                slice(max(0, int((at - reach) / spacing)), int((at + reach) / spacing) + 2) for at in (end.y, end.x)
            )
            weights[rows, columns] = np.minimum(weights[rows, columns], self._weights((rows, columns), end.clearance))
        return weights

    def way_to(self, weights: Samples, target: Pose, source: Pose, budget: Budget) -> CostToGo:
        extra = 4 / (self._vehicle.planning_curvature * self.obstacles.spacing)
        charge = _charging(budget, _NODES_PER_EXPANSION)
        return cost_to_go(weights, self.node_under(target), self.node_under(source), extra, charge)

    @cached_property
    def _usual_weights(self) -> Samples:
        return self._weights((slice(None), slice(None)), self.margin)

    def _weights(self, window: tuple[slice, slice], margin: float) -> Samples:
        distance = np.sqrt(self.obstacles.squared[window])
        room = distance - self.disc
        closeness = np.clip((self.comfort - room) / (self.comfort - self.margin), 0, 1)
        weights = 1 + self._settings.closeness_cost * closeness**2
        if self.toll.size:
            weights += self.toll[window]
        slack = self.obstacles.spacing / math.sqrt(2)  # from a node to the farthest point that it stands for
        weights[room < margin - slack / 2] += _SQUEEZE_COST
        weights[(room < margin - slack) | (distance == 0)] = np.inf
        return weights.astype(np.float32, copy=False)


def _charging(budget: Budget, per_expansion: int) -> Callable[[int], None]:
    return lambda work: budget.charge(work // per_expansion)
