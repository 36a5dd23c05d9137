"""The cheapest way from each node of a grid to one of them, worked out only as far as it is needed."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from car_nav.core.arrays import Floats
from car_nav.geometry.bare import bare, inlined
from car_nav.geometry.obstacles import Samples

OCTILE_EXCESS = 1.083  # steps in eight directions are at most this much longer than the straight line
_ROWS = (0, 0, 1, -1, 1, 1, -1, -1)
_COLUMNS = (1, -1, 0, 0, 1, -1, 1, -1)
_SLICE = 100_000  # nodes between two looks at the budget


class CostToGo(NamedTuple):
    cost: Samples  # in nodes; infinite where the wave has not been
    came_by: NDArray[np.int8]  # the step by which the wave arrived, or -1
    beyond: float  # no node that the wave has not passed costs less; infinite if it has been everywhere


class _Wave(NamedTuple):
    cost: Samples
    came_by: NDArray[np.int8]
    front: NDArray[np.int32]
    state: Floats  # how many nodes the front has, and the cost below which all are settled


def cost_to_go(
    weights: Samples, target: tuple[int, int], source: tuple[int, int], extra: float, charge: Callable[[int], None]
) -> CostToGo:
    """Dijkstra from `target` until `extra` past `source`. Weights are at least 1; infinite ones, as all round the edge,
    are walls."""
    cost, came_by = np.full(weights.shape, np.inf, np.float32), np.full(weights.shape, -1, np.int8)
    wave = _Wave(cost.ravel(), came_by.ravel(), np.empty(weights.size, np.int32), np.array([1.0, 0.0]))
    columns = weights.shape[1]
    cost[target], wave.front[0] = 0.0, target[0] * columns + target[1]
    while wave.state[0] and wave.state[1] <= float(cost[source]) + extra:
        charge(_spread(wave, weights.ravel(), columns, source[0] * columns + source[1], extra))
    return CostToGo(cost, came_by, float(wave.state[1]) if wave.state[0] else math.inf)


@bare
def _spread(wave: _Wave, weights: Samples, columns: int, source: int, extra: float) -> int:
    """No step costs less than 1, so all nodes within 1 of the cheapest are settled at once and need no heap."""
    cost, front = wave.cost, wave.front
    size, limit, done = int(wave.state[0]), wave.state[1], 0
    while size and done < _SLICE and limit <= cost[source] + extra:
        limit, index, kept = limit + 1, 0, 0
        while index < size:
            node = front[index]
            index += 1
            if cost[node] >= limit:
                front[kept] = node
                kept += 1
                continue
            done += 1
            for step in range(8):
                other = node + _ROWS[step] * columns + _COLUMNS[step]
                offer = cost[node] + weights[other] * np.float32(1.0 if step < 4 else math.sqrt(2))
                if offer < cost[other]:
                    if cost[other] == np.inf:
                        front[size] = other
                        size += 1
                    cost[other], wave.came_by[other] = offer, step
        size = kept
    wave.state[0], wave.state[1] = size, limit
    return done


@inlined
def downhill(field: CostToGo, row: int, column: int, steps: int) -> tuple[int, int]:
    """The node that is so many steps nearer to the target."""
    for _ in range(steps):
        step = field.came_by[row, column]
        if step < 0:
            break
        row, column = row - _ROWS[step], column - _COLUMNS[step]
    return row, column
