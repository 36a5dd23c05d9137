"""Cast rays at line segments and discs, exactly."""

import math
from typing import NamedTuple

import numpy as np

from car_nav.core.arrays import Floats, Ints, Mask
from car_nav.core.compiled import kernel

_BUCKETS_ACROSS = 256
_SMALLEST_BUCKET = 0.5  # m
_SEAM = 1e-9  # a ray through a corner must not slip between the two sides


class Segments(NamedTuple):
    """Segments sorted into square buckets: those of bucket `b` are rows `first[b]` to `first[b + 1]`."""

    ends: Floats
    owner: Ints
    first: Ints
    x: float
    y: float
    size: float
    columns: int
    rows: int


class Ray(NamedTuple):
    x: float
    y: float
    cos: float
    sin: float


def bucketed(ends: Floats, owner: Ints) -> Segments:
    """Index rows of x0, y0, x1, y1."""
    points = ends.reshape(-1, 2)
    size = max(_SMALLEST_BUCKET, float(np.ptp(points, axis=0).max()) / _BUCKETS_ACROSS)
    corner = points.min(axis=0) - size / 2
    columns, rows = (int(count) + 2 for count in (points.max(axis=0) - corner) / size)
    start, span = (ends[:, :2] - corner) / size, (ends[:, 2:] - ends[:, :2]) / size
    # A piece shorter than a bucket touches only the buckets under the corners of its bounding box.
    pieces = np.ceil(1.01 * np.abs(span).max(axis=1) + 1e-3).astype(np.int64)
    segment = np.repeat(np.arange(len(ends)), pieces)
    step = span[segment] / pieces[segment, None]
    begins = start[segment] + step * (np.arange(len(segment)) - (np.cumsum(pieces) - pieces)[segment])[:, None]
    box = np.array([np.minimum(begins, begins + step) - 1e-6, np.maximum(begins, begins + step) + 1e-6], np.int64)
    pairs = np.unique([(y * columns + x) * len(ends) + segment for x in box[..., 0] for y in box[..., 1]])
    bucket, member = np.divmod(pairs, len(ends))
    first = np.searchsorted(bucket, np.arange(columns * rows + 1))
    return Segments(ends[member], owner[member], first, float(corner[0]), float(corner[1]), size, columns, rows)


@kernel
def cast(segments: Segments, visible: Mask, discs: Floats, poses: Floats, reach: float) -> Floats:
    """The range along each row of x, y, angle; infinite past `reach`.

    `visible` is indexed by a segment's owner. `discs[i, ray]` is x, y, radius as that ray finds it.
    """
    ranges = np.empty(len(poses))
    for index in range(len(poses)):
        ray = Ray(poses[index, 0], poses[index, 1], math.cos(poses[index, 2]), math.sin(poses[index, 2]))
        nearest = _to_segments(segments, visible, ray, reach)
        for disc in range(len(discs)):
            nearest = min(nearest, _to_disc(ray, discs[disc, index, 0], discs[disc, index, 1], discs[disc, index, 2]))
        ranges[index] = nearest if nearest <= reach else math.inf
    return ranges


@kernel
def _to_segments(segments: Segments, visible: Mask, ray: Ray, reach: float) -> float:
    """Walk the buckets along the ray, until a hit lies within the present one."""
    column, step_x, next_x = _axis(ray.x - segments.x, ray.cos, segments.size)
    row, step_y, next_y = _axis(ray.y - segments.y, ray.sin, segments.size)
    ends, owner, first = segments.ends, segments.owner, segments.first
    nearest = math.inf
    while True:
        if 0 <= column < segments.columns and 0 <= row < segments.rows:
            bucket = row * segments.columns + column
            for i in range(first[bucket], first[bucket + 1]):
                if visible[owner[i]]:
                    nearest = min(nearest, _to_segment(ray, ends[i, 0], ends[i, 1], ends[i, 2], ends[i, 3]))
        if min(next_x, next_y) >= min(nearest, reach):
            return nearest
        if next_x < next_y:
            column, next_x = column + step_x, next_x + segments.size / abs(ray.cos)
        else:
            row, next_y = row + step_y, next_y + segments.size / abs(ray.sin)


@kernel
def _axis(position: float, slope: float, size: float) -> tuple[int, int, float]:
    """The first bucket, the step to the next, and the range at which the ray enters that."""
    bucket = math.floor(position / size)
    if slope == 0:
        return bucket, 0, math.inf
    return bucket, 1 if slope > 0 else -1, ((bucket + (1 if slope > 0 else 0)) * size - position) / slope


@kernel
def _to_segment(ray: Ray, x0: float, y0: float, x1: float, y1: float) -> float:
    left0 = (y0 - ray.y) * ray.cos - (x0 - ray.x) * ray.sin
    left1 = (y1 - ray.y) * ray.cos - (x1 - ray.x) * ray.sin
    if min(left0, left1) > _SEAM or max(left0, left1) < -_SEAM or left0 == left1:
        return math.inf
    share = min(1.0, max(0.0, left0 / (left0 - left1)))
    distance = (x0 + share * (x1 - x0) - ray.x) * ray.cos + (y0 + share * (y1 - y0) - ray.y) * ray.sin
    return distance if distance >= 0 else math.inf


@kernel
def _to_disc(ray: Ray, x: float, y: float, radius: float) -> float:
    ahead = (x - ray.x) * ray.cos + (y - ray.y) * ray.sin
    half_chord_squared = radius**2 - ((y - ray.y) * ray.cos - (x - ray.x) * ray.sin) ** 2
    if half_chord_squared < 0 or ahead + math.sqrt(half_chord_squared) < 0:
        return math.inf
    return max(0.0, ahead - math.sqrt(half_chord_squared))
