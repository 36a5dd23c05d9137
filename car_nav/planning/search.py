"""Search from both ends at once, until the trees link and more work is unlikely to pay."""

import math
from typing import NamedTuple

import numpy as np

from car_nav.core.arrays import Floats
from car_nav.core.budget import Budget
from car_nav.core.errors import NavigationError, Result
from car_nav.core.pose import Pose
from car_nav.geometry.arcs import backwards
from car_nav.planning.expansion import Side, grow, plant
from car_nav.planning.motions import Motions
from car_nav.planning.tree import Tree, enlarged, new_tree

_FIRST_SLICE, _LARGEST_SLICE = 64, 512
_MOST_NODES = 1 << 21  # in one tree, which then holds 170 MB
_POLISH = 200  # steps that are spent on a better path, besides a share of those that the first one took


class Route(NamedTuple):
    chain: Floats
    cost: float


class TwoWaySearch:
    def __init__(self, sides: tuple[Side, Side], start: Pose, gear: float, goal: Pose, best: Route | None) -> None:
        self.best = best
        self._sides = sides
        self._trees = [new_tree(2048), new_tree(2048)]
        self._steps = [0, 0]
        plant(sides[0], self._trees[0], start, gear)
        plant(sides[1], self._trees[1], goal, 0.0)

    def run(self, budget: Budget) -> None:
        """Leaves `best` at None if one end is shut in. If the budget raises, `best` is the best so far."""
        enough = math.inf
        while (spent := sum(self._steps)) < enough:
            if self.best is not None and enough == math.inf:
                enough = 1.3 * spent + _POLISH
            queued = [int(tree.tally["queued"][0]) for tree in self._trees]
            if not all(queued):
                return
            # The more confined end has the shorter queue, and gets up to four times the work.
            end = int(queued[1] < queued[0])
            if self._steps[end] > 4 * self._steps[1 - end]:
                end = 1 - end
            budget.charge(self._grow(end, min(max(_FIRST_SLICE, spent // 8), _LARGEST_SLICE)))

    def _grow(self, end: int, steps: int) -> int:
        tree, bound = self._trees[end], self.best.cost if self.best else math.inf
        done = grow(self._sides[end], tree, self._trees[1 - end], steps, bound)
        self._steps[end] += done
        tally = tree.tally[0]
        if tally["link_cost"] < bound:
            near = _branch_to(tree, tally["link_from"], self._sides[end].motions)
            far = _branch_to(self._trees[1 - end], tally["link_to"], self._sides[1 - end].motions)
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
