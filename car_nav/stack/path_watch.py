"""Watch the path ahead of the car for obstacles that its planner did not know of."""

import numpy as np

from car_nav.core.arrays import Floats
from car_nav.core.grid import Grid
from car_nav.core.path import Path
from car_nav.core.pose import Pose
from car_nav.core.vehicle import Vehicle
from car_nav.geometry.body import Body, outline_of, swept_clearances

_KEPT_MARGIN = 0.75  # less than the whole, lest one cell's flicker cause a new plan


def is_blocked(vehicle: Vehicle, path: Path, station: float, grid: Grid, planned_on: Grid) -> bool:
    """Whether, within the lidar's range, the path has lost margin that it had when it was planned."""
    first, last = np.searchsorted(path.stations, [station, station + vehicle.lidar.range + vehicle.look_ahead])
    poses = path.poses[first : last + 1]
    if len(poses) == 0 or grid is planned_on:
        return False
    wanted = max(_KEPT_MARGIN * vehicle.margin, 1e-3)
    gaps = _clearances(vehicle, poses, grid, wanted)
    return bool(gaps.min() < wanted and (gaps < _clearances(vehicle, poses, planned_on, wanted) - 1e-4).any())


def _clearances(vehicle: Vehicle, poses: Floats, grid: Grid, enough: float) -> Floats:
    """On the part of the grid around the poses, so that the map's size does not matter."""
    rows, columns = grid.indices(poses)
    pad = int((vehicle.reach + enough) / grid.resolution) + 2
    bottom, left = max(rows.min() - pad, 0), max(columns.min() - pad, 0)
    cells = grid.cells[bottom : max(rows.max() + pad, 0), left : max(columns.max() + pad, 0)]
    origin = grid.origin.compose(Pose(left * grid.resolution, bottom * grid.resolution))
    outline = outline_of(Grid(cells, grid.resolution, origin))
    return swept_clearances(outline, Body.of(vehicle), np.array(poses, dtype=np.float64), float(enough))
