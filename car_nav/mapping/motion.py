"""Find the things that move, in one lidar's sweeps.

A cluster's centre also shifts when the car passes a crate or a shadow slides along a wall. So a shift is only a
suspicion. The proof is light: beams have passed where the thing is now, or pass where it was.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from car_nav.core.arrays import Floats, Ints, Mask
from car_nav.core.compiled import kernel
from car_nav.geometry.bare import bare, inlined
from car_nav.mapping.clusters import fit_discs, label_clusters, pass_on_ids
from car_nav.mapping.fan import SUPPORTED, Fan, Records
from car_nav.mapping.marks import Rules
from car_nav.mapping.sight import EMPTY, Thing, locate, look

_PERIOD = 0.09  # s between the sweeps that are compared
_HISTORY = 20  # sweeps
_SPANS = (2, 4, 10)  # sweeps back; the longest is for someone who creeps
_FASTEST = 6.0  # m/s
_LEAST_SHIFT = 0.18  # m
_LEAST_SHARE = 0.3  # of a cluster's hits that must prove it moved
_CLEARANCE, _AIM = 0.06, 0.003  # m and rad by which a beam must miss
_HIGHEST_FOOT = 1.0  # m; what walks or rolls reaches lower
_MOST_CLUSTERS = 300


class Detection(NamedTuple):
    hits: Mask  # of the present sweep
    position: Floats
    velocity: Floats
    radius: float
    trail: Floats  # rows of x, y, radius where it has lately been


class _Frame(NamedTuple):
    stamp: float
    fan: Fan
    discs: Records
    labels: Ints  # the cluster of each disc


class MotionDetector:
    def __init__(self, largest: float) -> None:
        self._largest = largest
        self._frames: deque[_Frame] = deque(maxlen=_HISTORY)
        self._next_id = 0

    def detect(self, fan: Fan, rules: Rules) -> list[Detection]:
        frames = self._frames
        elapsed = rules.stamp - frames[-1].stamp if frames else math.inf
        if 0 <= elapsed < _PERIOD:
            return []
        if not 0 <= elapsed < 0.6:
            frames.clear()
        discs, labels = _small_clusters(fan, self._largest)
        old = frames[-1].discs if frames else discs[:0]
        self._next_id = pass_on_ids(old, discs, 0.15 + _FASTEST * min(elapsed, 0.6), self._next_id)
        frames.append(now := _Frame(rules.stamp, fan, discs, labels))
        found: dict[int, Detection] = {}
        for span in (span for span in _SPANS if span < len(frames) and len(discs)):
            then = frames[-1 - span]
            for first, number in _shifted(then.discs, frames[-1 - span // 2].discs, discs).tolist():
                if number not in found and _is_proven(then, first, now, number, rules):
                    found[number] = self._detection(number, span // 2)
        return list(found.values())

    def _detection(self, number: int, span: int) -> Detection:
        now, before = self._frames[-1], self._frames[-1 - span]
        disc = now.discs[number]
        past = np.concatenate([frame.discs[frame.discs["id"] == disc["id"]] for frame in self._frames])
        trail = np.column_stack([past["x"], past["y"], np.maximum(past["extent"], past["radius"].max())])
        velocity = (trail[-1, :2] - trail[-1 - span, :2]) / (now.stamp - before.stamp)
        hits = now.fan.hits["cluster"] == now.labels[number]
        return Detection(hits, trail[-1, :2].copy(), velocity, float(disc["radius"]), trail)


def _small_clusters(fan: Fan, largest: float) -> tuple[Records, Ints]:
    discs, labels = _could_move(fan, largest)
    if len(labels) > _MOST_CLUSTERS:
        nearest = np.argsort(discs["gap"])[:_MOST_CLUSTERS]
        return discs[nearest], labels[nearest]
    return discs, labels


@kernel
def _could_move(fan: Fan, largest: float) -> tuple[Records, Ints]:
    radii, labels = np.zeros(label_clusters(fan)), np.empty(len(fan.hits), np.int64)
    for number in range(len(labels)):
        labels[number] = fan.hits[number].cluster
    discs, count, is_planar = fit_discs(fan, labels, radii), 0, len(fan.beams) < len(fan.columns)
    for label in range(len(discs)):
        disc = discs[label]
        stands = is_planar or disc.low <= _HIGHEST_FOOT  # a 3D lidar's rings slide along a branch as the car moves
        if disc.hits > 1 and disc.extent <= 0.65 * largest and disc.radius <= largest / 2 and stands:
            discs[count], labels[count] = disc, label
            count += 1
    return discs[:count], labels[:count]


@kernel
def _shifted(then: Records, between: Records, now: Records) -> Ints:
    """The discs that seem to move, as rows of their numbers then and now."""
    pairs, count = np.empty((len(now), 2), np.int64), 0
    for number in range(len(now)):
        first, middle = _find(then, now[number].id), _find(between, now[number].id)
        if now[number].hits >= SUPPORTED and first >= 0 and _is_steady(then[first], between[middle], now[number]):
            pairs[count, 0], pairs[count, 1] = first, number
            count += 1
    return pairs[:count]


def _is_proven(then: _Frame, first: int, now: _Frame, number: int, rules: Rules) -> bool:
    arrived = _seen_through(now.fan.hits, now.labels[number], then.fan, rules)
    left = _seen_through(then.fan.hits, then.labels[first], now.fan, rules)
    return arrived + left >= max(2, _LEAST_SHARE * max(now.discs["hits"][number], then.discs["hits"][first]))


@inlined
def _find(discs: Records, wanted: int) -> int:
    for number in range(len(discs)):
        if discs[number].id == wanted:
            return number
    return -1


@inlined
def _is_steady(first: Any, middle: Any, last: Any) -> bool:
    """Whether it went some way, and part of that in each half of the time. A thing that appears does not."""
    dx, dy = last.x - first.x, last.y - first.y
    square = dx * dx + dy * dy
    share = ((middle.x - first.x) * dx + (middle.y - first.y) * dy) / square
    alike = max(first.radius, last.radius) < 2 * min(first.radius, last.radius) + last.gap
    return square > max(_LEAST_SHIFT, 1.5 * last.gap) ** 2 and 0.25 < share < 0.75 and alike


@bare
def _seen_through(hits: Records, label: int, fan: Fan, rules: Rules) -> int:
    """At how many of a cluster's hits another sweep saw nothing."""
    count = 0
    for hit in hits:
        if hit.cluster == label:
            place = locate(fan.eye, fan.columns, fan.lookup, hit.x, hit.y)
            clearance = _CLEARANCE + rules.position_slack + (_AIM + rules.heading_slack) * place.range
            count += look(fan, place, Thing(hit.low, hit.high, hit.width), clearance) == EMPTY
    return count
