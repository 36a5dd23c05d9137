"""How near to a goal counts as there."""

from typing import NamedTuple

from car_nav.core.pose import Pose


class Tolerance(NamedTuple):
    position: float
    heading: float

    def miss(self, pose: Pose, goal: Pose) -> str | None:
        """How the pose falls short, if it does."""
        distance, angle = pose.distance(goal), abs(pose.turn_to(goal))
        if distance <= self.position and angle <= self.heading:
            return None
        return f"{distance:.3f} m and {angle:.3f} rad from the goal"
