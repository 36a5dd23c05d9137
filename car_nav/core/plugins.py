"""The plugin protocols.

A plugin is a class with a frozen dataclass `Settings` of `parameter` fields, built as `Plugin(vehicle, settings)`.
It is built anew when one of its parameters changes, unless it has a method `configure(settings)`. If it has a method
`warm_up()`, that is called before its node reports ready.
"""

from typing import NamedTuple, Protocol

from car_nav.core.budget import Budget
from car_nav.core.grid import Grid
from car_nav.core.path import Path
from car_nav.core.pose import Pose


class PlanRequest(NamedTuple):
    start: Pose
    goal: Pose
    direction: int = 0  # the gear in which the car passes the start; 0 if it is at rest there
    curvature: float = 0.0  # its curvature there, which matters only if it moves
    position_tolerance: float = 0.0  # the path may end this far from the goal, where that saves a manoeuvre
    heading_tolerance: float = 0.0


class GlobalPlanner(Protocol):
    def plan(self, grid: Grid, request: PlanRequest, budget: Budget) -> Path:
        """A path with rows at most a tenth of the wheelbase apart, or a NavigationError."""
