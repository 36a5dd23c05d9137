"""Join two poses exactly, by the cheapest analytic curve that is free."""

import math
from typing import NamedTuple

import numpy as np

from car_nav.core.arrays import Floats
from car_nav.core.pose import Pose
from car_nav.geometry.arcs import advance
from car_nav.geometry.bare import bare
from car_nav.geometry.clearance import place
from car_nav.geometry.obstacles import is_solid
from car_nav.geometry.reeds_shepp import MAX_WORDS, all_words, word_buffer
from car_nav.planning.prices import Prices, chain_price
from car_nav.planning.space import Space, Swept, sweep


class Shots(NamedTuple):
    """Scratch space: candidate curves, and their prices."""

    words: Floats
    prices: Floats

    @classmethod
    def empty(cls) -> "Shots":
        return cls(word_buffer(), np.empty(MAX_WORDS))


@bare
def aim(shots: Shots, prices: Prices, start: Pose, goal: Pose, gears: tuple[float, float]) -> float:
    """List the candidates, given the gears before and after them. Returns the lowest price."""
    count, lowest = all_words(start, goal, prices.radius, shots.words), math.inf
    for index in range(MAX_WORDS):
        shots.prices[index] = chain_price(prices, shots.words[index], gears[0], gears[1]) if index < count else math.inf
        lowest = min(lowest, shots.prices[index])
    return lowest


@bare
def fire(shots: Shots, space: Space, start: Swept, limit: float, tries: int) -> tuple[int, float]:
    """Sweep the cheapest few candidates. Returns the best one that is free and below `limit`, or -1, and its cost."""
    best, tried = -1, -1.0
    for _ in range(tries):
        index, price = -1, limit
        for other in range(MAX_WORDS):
            if tried + 1e-9 < shots.prices[other] < price:  # many curves are listed twice
                index, price = other, shots.prices[other]
        if index < 0:
            break
        tried = price
        if not _plainly_blocked(space, start.pose, shots.words[index]):
            swept = sweep(space, start, shots.words[index], 1.0)
            if swept.free and price + swept.cost < limit:
                best, limit = index, price + swept.cost
    return best, limit


@bare
def _plainly_blocked(space: Space, pose: Pose, word: Floats) -> bool:
    """Most curves run into something solid, which a few points can show."""
    body = space.body
    for index in range(len(word)):
        steps = math.ceil(abs(word[index, 0]) / body.half_length)
        for _ in range(steps):
            pose = advance(pose, word[index, 0] / steps, word[index, 1])
            at = place(body, pose)
            for ahead in (-body.half_length, 0.0, body.half_length):
                if is_solid(space.obstacles, at.x + ahead * at.cos, at.y + ahead * at.sin):
                    return True
    return False
