"""What a ray meets: walls, obstacles between their bottoms and tops, movers and the ground."""

import math

import numpy as np
import shapely

from car_nav.core.arrays import Floats
from car_nav.sim import rays
from car_nav.sim.ground import Ground
from car_nav.sim.scenario import Scenario
from car_nav.sim.surprises import Surprises
from car_nav.sim.world import World, sides


class Sight:
    """A ray is a row of x, y, angle, z and rise. Rises and distances are per metre over the map."""

    def __init__(self, scenario: Scenario, world: World, ground: Ground, surprises: Surprises) -> None:
        self._shapes, self._ground, self._surprises = world.shapes, ground, surprises
        corners = [scenario.frame.relative_rows(item.corners) for item in scenario.obstacles]
        outlines = [*map(sides, corners), world.walls]
        owner = np.repeat(np.arange(len(outlines)), [len(outline) for outline in outlines])
        self._segments = rays.bucketed(np.vstack(outlines), owner)
        spans = np.array([(item.bottom or -math.inf, item.top) for item in scenario.obstacles]).reshape(-1, 2)
        spans += ground.heights(np.array([points.mean(axis=0) for points in corners]).reshape(-1, 2))[:, None]
        self._spans = np.vstack([spans, (-math.inf, math.inf)])

    def level_distances(self, beams: Floats, since_goal: Floats, reach: float) -> Floats:
        """For level rays over flat ground, which can meet only the sides of things."""
        return self._to_sides(beams, since_goal, np.full(len(beams), reach))

    def distances(self, beams: Floats, since_goal: Floats, reaches: Floats) -> Floats:
        flats = np.minimum(self._ground.distances(beams, reaches), self._to_lids(beams, reaches))
        return np.minimum(flats, self._to_sides(beams, since_goal, np.minimum(flats, reaches)))

    def _to_sides(self, beams: Floats, since_goal: Floats, reaches: Floats) -> Floats:
        spans, discs = self._spans.copy(), self._surprises.discs(since_goal)
        spans[:-1, 0][~self._surprises.obstacle_shown] = math.inf
        if not self._ground.is_flat:
            discs[..., 3] += self._ground.heights(discs)
        return rays.cast(self._segments, spans, discs, beams, reaches)

    def _to_lids(self, beams: Floats, reaches: Floats) -> Floats:
        """To the tops and undersides of the obstacles that have them."""
        nearest, (x, y, angle, z, rise) = np.full(len(beams), math.inf), beams.T
        cos, sin = np.cos(angle), np.sin(angle)
        for index, side in np.argwhere(np.isfinite(self._spans[:-1]) & self._surprises.obstacle_shown[:, None]):
            shape = self._shapes[index]
            if shapely.distance(shape, shapely.Point(x[0], y[0])) < reaches.max() + 1:
                distance = (self._spans[index, side] - z) / np.where(rise == 0, 1e-12, rise)
                (x0, y0, x1, y1), at_x, at_y = shape.bounds, x + cos * distance, y + sin * distance
                near = np.flatnonzero((distance > 0) & (at_x >= x0) & (at_x <= x1) & (at_y >= y0) & (at_y <= y1))
                met = near[shapely.intersects_xy(shape, at_x[near], at_y[near])]
                nearest[met] = np.minimum(nearest[met], distance[met])
        return nearest
