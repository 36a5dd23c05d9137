"""Lattice primitives for a vehicle: a line, an arc and a line from one grid state to another."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from car_nav.core.arrays import Floats
from car_nav.core.pose import wrap
from car_nav.core.vehicle import Vehicle
from car_nav.geometry.arcs import NO_TRAVEL

# Headings that meet grid points, so that straight lines do not wobble.
_QUADRANT = ((1, 0), (2, 1), (1, 1), (1, 2))
_DIRECTIONS = [step for x, y in _QUADRANT for step in ((x, y), (-y, x), (-x, -y), (y, -x))]
_DIRECTIONS.sort(key=lambda step: math.atan2(step[1], step[0]) % math.tau)
HEADINGS = tuple(math.atan2(y, x) % math.tau for x, y in _DIRECTIONS)
_TURNS = (1, -1, 2, -2)
_SHORTEST_LINE = 0.2  # turning radii


class Primitive(NamedTuple):
    start: int  # indices of headings
    end: int
    chain: Floats  # all in one gear


class Lattice(NamedTuple):
    spacing: float
    headings: tuple[float, ...]
    primitives: list[Primitive]


def default_spacing(vehicle: Vehicle) -> float:
    radius = 1 / vehicle.planning_curvature
    return float(f"{min(max(vehicle.width / 2, radius / 20), radius / 8):.2g}")


def generate(vehicle: Vehicle, spacing: float) -> Lattice:
    """For each heading a line and four turns, and the same in reverse if the vehicle can."""
    radius, primitives = 1 / (vehicle.planning_curvature * spacing), []
    for start, direction in enumerate(_DIRECTIONS):
        step = math.hypot(*direction)
        chains = {0: np.array([[step * max(1, round(_SHORTEST_LINE * radius / step)), 0.0]])}
        chains |= {turn: _turn(start % len(_QUADRANT), turn, radius) for turn in _TURNS}
        for gear in (1, -1) if vehicle.can_reverse else (1,):
            scale = (gear * spacing, gear / spacing)  # in reverse, the same curve turned half round
            primitives += [Primitive(start, (start + turn) % len(HEADINGS), chains[turn] * scale) for turn in chains]
    return Lattice(spacing, HEADINGS, primitives)


@lru_cache(maxsize=256)
def _turn(start: int, turn: int, least_radius: float) -> Floats:
    """The shortest line, arc and line that end on a grid point; lengths are in cells.

    The end is linear in the two lines and the radius, so this is a linear programme with two whole unknowns.
    """
    first, last = HEADINGS[start], HEADINGS[(start + turn) % len(HEADINGS)]
    angle, side = abs(wrap(last - first)), math.copysign(1.0, turn)
    ends_on_grid = [
        [math.cos(first), side * (math.sin(last) - math.sin(first)), math.cos(last), -1, 0],
        [math.sin(first), side * (math.cos(first) - math.cos(last)), math.sin(last), 0, -1],
    ]
    far = 4 * least_radius + 20
    solution = milp(
        [1.001, angle, 1.001, 0, 0],
        constraints=LinearConstraint(np.array(ends_on_grid), 0, 0),
        integrality=[0, 0, 0, 1, 1],
        bounds=Bounds([0, least_radius, 0, -far, -far], far),
    )
    before, radius, after = solution.x[:3]
    chain = np.array([[before, 0.0], [radius * angle, side / radius], [after, 0.0]])
    return chain[chain[:, 0] > NO_TRAVEL]
