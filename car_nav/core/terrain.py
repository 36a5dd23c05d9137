"""The height of the ground."""

from dataclasses import dataclass

import numpy as np

from car_nav.core.arrays import Floats
from car_nav.core.pose import Pose


@dataclass(frozen=True, eq=False)
class Terrain:
    """Laid out as a Grid is. Each height is that of its cell's centre, and NaN where it is not known."""

    heights: Floats
    resolution: float
    origin: Pose = Pose()

    @property
    def size(self) -> tuple[float, float]:
        rows, columns = self.heights.shape
        return columns * self.resolution, rows * self.resolution

    def contains(self, pose: Pose) -> bool:
        local, (width, height) = self.origin.relative(pose), self.size
        return 0 <= local.x <= width and 0 <= local.y <= height

    def at(self, points: Floats) -> Floats:
        """Bilinear heights under points of x, y. They are NaN beside a missing height, and beyond the edge."""
        last = np.array(self.heights.shape[::-1]) - 1
        cells = self.origin.relative_rows(points[..., :2]) / self.resolution - 0.5
        inside = ((cells >= -0.5) & (cells <= last + 0.5)).all(axis=-1)
        cells = np.clip(np.nan_to_num(cells), 0, last)
        low, high = np.floor(cells).astype(np.int64), np.ceil(cells).astype(np.int64)
        along, across = np.moveaxis(cells - low, -1, 0)
        below, above = (
            (1 - along) * self.heights[row, low[..., 0]] + along * self.heights[row, high[..., 0]]
            for row in (low[..., 1], high[..., 1])
        )
        return np.where(inside, (1 - across) * below + across * above, np.nan)
