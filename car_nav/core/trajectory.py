"""What the local planner hands to the controller."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from car_nav.core.arrays import Floats
from car_nav.core.errors import InputError
from car_nav.core.path import Path

COLUMNS = ("x", "y", "yaw", "curvature", "speed", "direction")


class Route(NamedTuple):
    """A curve in one gear, in the form that compiled code takes. `geometry.route` builds it and looks things up."""

    poses: Floats  # headings unwrapped
    curvature: Floats  # at each row
    stations: Floats  # distance along it
    direction: int


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Rows in the odom frame that have one direction, have been checked for collision and end at rest.

    `speed` is the most that the car may do at each row, never negative. With no rows, it means: stop.
    """

    stamp: float
    poses: Floats
    curvature: Floats
    speed: Floats
    direction: int

    @classmethod
    def stop(cls, stamp: float) -> "Trajectory":
        return cls(stamp, np.zeros((0, 3)), np.zeros(0), np.zeros(0), 1)

    @classmethod
    def from_table(cls, stamp: float, table: Floats) -> "Trajectory":
        """From rows of COLUMNS, which must keep the contract."""
        if len(table) == 0:
            return cls.stop(stamp)
        if table.ndim != 2 or table.shape[1] != len(COLUMNS):
            raise InputError(f"trajectory: each point needs the values {', '.join(COLUMNS)}")
        if abs(table[0, 5]) != 1 or (table[:, 5] != table[0, 5]).any():
            raise InputError("trajectory: the direction must be 1 throughout or -1 throughout")
        trajectory = cls(stamp, table[:, :3].copy(), table[:, 3].copy(), table[:, 4].copy(), int(table[0, 5]))
        trajectory.check()
        return trajectory

    def table(self) -> Floats:
        return np.column_stack([self.poses, self.curvature, self.speed, np.full(len(self), self.direction)])

    def check(self) -> None:
        if not (np.isfinite(self.stamp) and np.isfinite(self.table()).all()):
            raise InputError("trajectory: a value is not finite")
        if len(self) and (self.speed.min() < 0 or self.speed[-1] != 0):
            raise InputError("trajectory: speeds must not be negative, and the last must be 0")

    def __len__(self) -> int:
        return len(self.poses)

    @cached_property
    def path(self) -> Path:
        return Path(self.poses, self.curvature, np.full(len(self), self.direction, np.int8))
