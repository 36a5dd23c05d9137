"""Search from both ends at once, until the trees link and more work is unlikely to pay."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from car_nav.core.arrays import Floats
from car_nav.core.budget import Budget
from car_nav.core.errors import NavigationError, Result
from car_nav.core.pose import Pose
from car_nav.geometry.arcs import backwards
from car_nav.planning.expansion import Side, grow, plant
from car_nav.planning.heuristics import around_obstacles
from car_nav.planning.motions import Motions
from car_nav.planning.shots import aim
from car_nav.planning.tree import Tree, enlarged, new_tree

_FIRST_SLICE, _LARGEST_SLICE = 64, 512
_BIAS = 6  # times as many steps as the other end, at most
_MOST_NODES = 1 << 21  # in one tree, which then holds 200 MB
_POLISH = 80  # steps spent on a better route, and again for each turning radius by which it may be too dear
_MOST_DOUBT = 15.0
_BREADTH = 3.0  # turning radii of detour that the heuristics know of at first
_PATIENCE = 4000  # steps before they are made to know more


class Route(NamedTuple):
    chain: Floats
    cost: float


class Ends(NamedTuple):
    start: Pose
    goal: Pose
    gear: float  # at the start; 0 at rest
    mode: int  # at the start


class TwoWaySearch:
    def __init__(self, ends: Ends, radius: float, best: Route | None) -> None:
        self.best, self._ends, self._radius = best, ends, radius
        self._trees = [new_tree(2048), new_tree(2048)]
        self._steps = [0, 0]

    @staticmethod
    def warm_up() -> None:
        enlarged(new_tree(2))

    def run(self, sides_for: Callable[[float], Sequence[Side]], budget: Budget) -> None:
        """`sides_for` gives the sides, with heuristics that know of detours up to so many metres.

        Leaves `best` at None if one end is shut in. If the budget raises, `best` is the best so far.
        """
        ends, breadth, patience, first_found = self._ends, _BREADTH * self._radius, _PATIENCE, math.inf
        sides = sides_for(breadth)
        plant(sides[0], self._trees[0], ends.start, ends.gear, ends.mode)
        plant(sides[1], self._trees[1], ends.goal, 0.0, sides[1].motions.home)
        unobstructed = aim(sides[0].shots, sides[0].prices, ends.start, ends.goal, (ends.gear, 0.0))
        least = max(1.15 * around_obstacles(sides[0].guide, ends.start)[0], unobstructed)
        while (end := self._next_end()) is not None:
            spent = sum(self._steps)
            if self.best is not None:
                first_found = min(first_found, spent)
                doubt = min(max(self.best.cost - least, 0.0) / self._radius, _MOST_DOUBT)
                if spent >= 1.2 * first_found + _POLISH * (0.3 + doubt):
                    return
            elif spent > patience and max(side.guide.field.beyond for side in sides) < math.inf:
                breadth, patience = 5 * breadth, 8 * patience
                sides = sides_for(breadth)
            budget.charge(self._grow(sides, end, min(max(_FIRST_SLICE, spent // 8), _LARGEST_SLICE)))

    def _next_end(self) -> int | None:
        """The more confined end has the shorter queue, and gets more of the work. None if it has no queue left."""
        queued = [int(tree.tally[0]["queued"]) for tree in self._trees]
        if not all(queued):
            return None
        end = int(queued[1] < queued[0])
        return 1 - end if self._steps[end] > _BIAS * self._steps[1 - end] else end

    def _grow(self, sides: Sequence[Side], end: int, steps: int) -> int:
        tree, bound = self._trees[end], self.best.cost if self.best else math.inf
        done = grow(sides[end], tree, self._trees[1 - end], steps, bound)
        self._steps[end] += done
        tally = tree.tally[0]
        if tally["link_cost"] < bound:
            near = _branch_to(tree, tally["link_from"], sides[end].motions)
            far = _branch_to(self._trees[1 - end], tally["link_to"], sides[1 - end].motions)
            chain = np.concatenate([near, tree.link, backwards(far)])
            self.best = Route(backwards(chain) if end else chain, float(tally["link_cost"]))
        if done < steps and tally["queued"]:
            if len(tree.nodes) >= _MOST_NODES:
                raise NavigationError(Result.TIMEOUT, "the planner found no path within its memory limit")
            self._trees[end] = enlarged(tree)
        return done


def _branch_to(tree: Tree, index: int, motions: Motions) -> Floats:
    parents, branch = tree.nodes["parent"], []
    while index > 0:
        branch.append(index)
        index = parents[index]
    nodes = tree.nodes[branch[::-1]]
    first, last = motions.table["first"][nodes["motion"]], motions.table["last"][nodes["motion"]]
    chain = motions.arcs[[arc for low, high in zip(first.tolist(), last.tolist()) for arc in range(low, high)]]
    chain[:, 0] *= np.repeat(nodes["share"], last - first)
    return chain
