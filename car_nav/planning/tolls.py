"""What the ground itself adds to the cost of a metre."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from car_nav.core.arrays import Cells, Floats, Mask
from car_nav.core.budget import Budget
from car_nav.core.grid import BLOCKED_FROM, COST_STEP, FREE, Grid
from car_nav.geometry.obstacles import Obstacles

_BAND = 1_000_000  # cells


def region_costs(grid: Grid, obstacles: Obstacles, budget: Budget) -> Floats | None:
    """At each node, what the graded cells ask for; None if there are none."""
    rows = max(1, _BAND // grid.cells.shape[1])
    for first in range(0, len(grid.cells), rows):
        budget.charge(0)
        if _is_graded(grid.cells[first : first + rows]).any():
            return _at_nodes(grid.cells * _is_graded(grid.cells), 0, grid, obstacles, budget) / COST_STEP
    return None


def blurred_occupancy(grid: Grid, obstacles: Obstacles, blur: float, budget: Budget) -> Floats:
    """At each node, from 0 to 1. All outside the map is occupied."""
    occupancy = _at_nodes(grid.blocked().view(np.int8), 1, grid, obstacles, budget)
    return np.asarray(ndimage.gaussian_filter(occupancy, blur / obstacles.spacing, mode="nearest"))


def _is_graded(cells: Cells) -> Mask:
    return (cells > FREE) & (cells < BLOCKED_FROM)


def _at_nodes(cells: Cells, outside: int, grid: Grid, obstacles: Obstacles, budget: Budget) -> Floats:
    """The mean of the cells that each node stands for."""
    cells = np.pad(cells, 1, constant_values=outside)
    rows, columns = (
        np.clip((np.arange(nodes + 1) - 0.5) * obstacles.spacing / grid.resolution, 0, size - 1).astype(np.int64)
        for nodes, size in zip(obstacles.squared.shape, cells.shape)
    )
    widths = np.maximum(np.diff(columns[:-1], append=cells.shape[1]), 1)
    means = np.empty(obstacles.squared.shape)
    for node, (first, last) in enumerate(pairwise(rows)):
        means[node] = np.add.reduceat(cells[first : max(last, first + 1)].mean(axis=0), columns[:-1]) / widths
        budget.charge(cells.shape[1] // 500)
    return means
