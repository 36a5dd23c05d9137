"""From a request to a path: what the lattice and the hybrid planner share."""

import math
from collections.abc import Sequence

import numpy as np

from car_nav.core.arrays import Floats
from car_nav.core.budget import Budget
from car_nav.core.errors import NavigationError, Result
from car_nav.core.grid import OCCUPIED, Grid
from car_nav.core.path import Path
from car_nav.core.plugins import PlanRequest
from car_nav.core.pose import Pose
from car_nav.core.vehicle import Vehicle
from car_nav.planning.expansion import Side
from car_nav.planning.heuristics import REEDS_SHEPP, Guide
from car_nav.planning.motions import motions_of, retraced
from car_nav.planning.prices import Prices
from car_nav.planning.primitives import Primitive
from car_nav.planning.rolling_up import rolling_up
from car_nav.planning.search import Route, TwoWaySearch
from car_nav.planning.settings import SearchSettings
from car_nav.planning.shortcuts import shortened
from car_nav.planning.shots import Shots, aim, fire
from car_nav.planning.smoothing import Smoother
from car_nav.planning.space import Space, standing
from car_nav.planning.world import World


class SearchPlanner:
    def __init__(
        self, vehicle: Vehicle, settings: SearchSettings, primitives: Sequence[Primitive], home: int, cell: float
    ) -> None:
        self._vehicle, self._settings = vehicle, settings
        prices = Prices.of(vehicle, settings)
        self._prices = prices, prices.backwards()
        self._motions = [
            motions_of(moves, its_prices, home, cell, False)
            for moves, its_prices in zip((primitives, retraced(primitives)), self._prices)
        ]
        self._smoother = Smoother(vehicle, prices)
        self._world: World | None = None

    def warm_up(self) -> None:
        size = 2 * self._prices[0].radius + 2 * self._vehicle.length + 2 * self._vehicle.margin
        cells = np.zeros((60, 60), np.int8)
        cells[25:35, 29:31] = OCCUPIED
        self.plan(Grid(cells, size / 15), PlanRequest(Pose(size, 2 * size), Pose(3 * size, 2 * size)), Budget())

    def plan(self, grid: Grid, request: PlanRequest, budget: Budget) -> Path:
        if not grid.contains(request.start):
            raise NavigationError(Result.START_OFF_MAP, "the start is outside the map")
        if not grid.contains(request.goal):
            raise NavigationError(Result.GOAL_OFF_MAP, "the goal is outside the map")
        world = self._world
        if world is None or world.grid is not grid:
            world = self._world = World(grid, self._vehicle, self._settings, budget)
        start, goal = world.frame.relative(request.start), world.frame.relative(request.goal)
        space, gear = world.space(start, goal), float(request.direction)
        chain = rolling_up(space, self._prices[0], start, goal, request)
        if chain is not None:
            poses, chain, _ = self._smoother.as_found(start, chain)
            return self._path(world, poses, chain)
        chain = self._search(world, space, start, gear, goal, budget)
        chain = shortened(space, self._prices[0], start, gear, chain, budget)
        if len(chain):
            curvature = float(request.curvature) if gear * chain[0, 0] > 0 else None
            poses, chain, _ = self._smoother.smoothed(space, start, curvature, chain, budget)
        else:
            poses = np.array([start])
        return self._path(world, poses, chain)

    def _path(self, world: World, poses: Floats, chain: Floats) -> Path:
        poses = world.frame.compose_rows(poses)
        steps = np.vstack([chain[:1], chain]) if len(chain) else np.array([[1.0, 0.0]])
        return Path(poses, steps[:, 1].copy(), np.sign(steps[:, 0]).astype(np.int8))

    def _search(self, world: World, space: Space, start: Pose, gear: float, goal: Pose, budget: Budget) -> Floats:
        shots, prices = Shots.empty(), self._prices[0]
        aim(shots, prices, start, goal, (gear, 0.0))
        word, cost = fire(shots, space, standing(space, start), math.inf, 4)
        best = Route(shots.words[word].copy(), cost) if word >= 0 else None
        weights, sides = world.weights(space.margin), []
        for end, (source, target) in enumerate([(start, goal), (goal, start)]):
            field = world.way_to(weights, target, source, budget)
            if field.cost[world.node_under(source)] == math.inf:
                raise NavigationError(Result.NO_PATH, "no gap on the way to the goal is wide enough for the car")
            weight = float(self._settings.heuristic_weight)
            guide = Guide(
                field, world.obstacles.spacing, world.anchor, prices.radius, 1.0 - 2 * end, weight, REEDS_SHEPP
            )
            sides.append(Side(space, self._motions[end], self._prices[end], guide, shots))
        search = TwoWaySearch((sides[0], sides[1]), start, gear, goal, best)
        search.run(budget)
        if search.best is None:
            raise NavigationError(Result.NO_PATH, "the car has no room for the turns on the way to the goal")
        return search.best.chain
