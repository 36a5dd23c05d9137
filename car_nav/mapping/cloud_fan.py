"""A 3D sweep as a fan. Obstacles are vertical structure: what rises too steeply to be ground, below the car's roof."""

import math
from typing import NamedTuple

import numpy as np

from car_nav.core.arrays import Cells, Ints, Singles
from car_nav.core.compiled import kernel
from car_nav.core.sweep import RETURN, Sweep
from car_nav.mapping.fan import BEAM, COLUMN, HIT, Eye, Fan, Records, bearing_of, finished_fan, place_hit
from car_nav.mapping.ground import POINT, Shape, find_ground

_COLUMNS = 720
_RANGE_STEPS = 500  # for each square root of a metre, when sorting
_SAME_SURFACE, _THICKEST_SURFACE = 0.04, 0.12  # m along the ray


class _Sorted(NamedTuple):
    points: Records  # by column, and nearest first
    starts: Ints  # of each column
    bearings: Singles  # the sum over each column


def cloud_fan(sweep: Sweep, range_max: float, shape: Shape) -> Fan:
    eye = Eye.of(sweep, range_max)
    return finished_fan(eye, *_columns(_sort(sweep.ends, sweep.kinds, sweep.sensor), eye, shape))


@kernel
def _sort(ends: Singles, kinds: Cells, sensor: tuple[float, float, float]) -> _Sorted:
    """Two counting sorts: by range, and then by column."""
    steps, columns = np.empty(len(ends), np.int16), np.empty(len(ends), np.int16)
    by_step, by_column = np.zeros(2**15 + 1, np.int64), np.zeros(_COLUMNS + 2, np.int64)
    bearings = np.zeros(_COLUMNS, np.float32)
    for row in range(len(ends)):
        if kinds[row] == RETURN:
            x, y = ends[row, 0] - sensor[0], ends[row, 1] - sensor[1]
            bearing = bearing_of(x, y)
            column = int((bearing + math.pi) * (_COLUMNS / math.tau) + 0.5)
            if column >= _COLUMNS:
                column, bearing = 0, bearing - math.tau
            step = int(min(_RANGE_STEPS * math.sqrt(math.sqrt(x * x + y * y)), 2**15 - 1))
            steps[row], columns[row] = step, column
            by_step[step + 1] += 1
            by_column[column + 2] += 1
            bearings[column] += bearing
    _accumulate(by_step)
    _accumulate(by_column)
    order, points = np.empty(by_step[-1], np.int32), np.empty(by_step[-1], POINT)
    for row in range(len(ends)):
        if kinds[row] == RETURN:
            order[by_step[steps[row]]] = row
            by_step[steps[row]] += 1
    for row in order:
        point = points[by_column[columns[row] + 1]]
        by_column[columns[row] + 1] += 1
        point.x, point.y, point.z = ends[row, 0] - sensor[0], ends[row, 1] - sensor[1], ends[row, 2]
    return _Sorted(points, by_column[:-1], bearings)


@kernel
def _accumulate(counts: Ints) -> None:
    for place in range(1, len(counts)):
        counts[place] += counts[place - 1]


@kernel
def _columns(cloud: _Sorted, eye: Eye, shape: Shape) -> tuple[Records, Records, Records]:
    points, starts = cloud.points, cloud.starts
    columns, beams, hits = np.zeros(_COLUMNS + 1, COLUMN), np.empty(len(points), BEAM), np.empty(len(points), HIT)
    count = 0
    for number in range(_COLUMNS):
        start, end = starts[number], starts[number + 1]
        if start < end:
            column, first = columns[count], columns[count].hit
            rises = find_ground(points[start:end], beams[start:end], eye.z, shape)
            found = _gather(points[start:end], beams[start:end], rises, hits[first:], eye, shape)
            for hit in hits[first : first + found]:
                hit.column = count
            column.bearing, column.far = (
                cloud.bearings[number] / (end - start),
                min(beams[end - 1].range, eye.range_max),
            )
            column.open = hits[first].range if found else _last_low(points[start:end], beams[start:end], eye, shape)
            count += 1
            columns[count].beam, columns[count].hit = end, first + found
    return columns[: count + 1], beams, hits[: columns[count].hit].copy()


@kernel
def _gather(points: Records, beams: Records, rises: Singles, hits: Records, eye: Eye, shape: Shape) -> int:
    """One hit for the returns that stand above one another. Returns how many there are."""
    count, first, last, x, y = 0, -math.inf, -math.inf, 0.0, 0.0
    for number in range(len(points)):
        point, distance = points[number], beams[number].range
        height = point.z - beams[number].ground
        if rises[number] <= shape.min_height or height > shape.max_height or distance > eye.range_max:
            continue
        if distance - last > _SAME_SURFACE or distance - first > _THICKEST_SURFACE:
            count, first, x, y = count + 1, distance, 0.0, 0.0
            hits[count - 1].returns, hits[count - 1].low, hits[count - 1].high = 0, height, height
        hit, last, x, y = hits[count - 1], distance, x + point.x, y + point.y
        hit.returns, hit.low, hit.high = hit.returns + 1, min(hit.low, height), max(hit.high, height)
        place_hit(hit, eye, x / hit.returns, y / hit.returns)
    return count


@kernel
def _last_low(points: Records, beams: Records, eye: Eye, shape: Shape) -> float:
    """The range of the farthest return that is not overhead."""
    for number in range(len(points) - 1, -1, -1):
        if points[number].z - beams[number].ground <= shape.max_height:
            return min(beams[number].range, eye.range_max)
    return 0.0
