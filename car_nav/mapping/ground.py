"""The ground along one bearing of a 3D sweep.

Ground rises no faster than the steepest slope from any other return, the car's own wheels included. So a return's
rise is its height above the lowest of the cones that stand on the others. This needs no attitude and no flat world.
"""

import math
from typing import NamedTuple

import numpy as np

from car_nav.core.arrays import Singles
from car_nav.core.compiled import kernel
from car_nav.mapping.fan import Records

POINT = np.dtype([(name, "f4") for name in ("x", "y", "z")])  # x and y from the sensor, z above base_link
_FOOT = 0.15  # m; a return this near in range to a risen one may be the foot of a wall
_BASELINE = 1.0  # m over which the slope is taken that the ground keeps beyond its last return


class Shape(NamedTuple):
    slope: float  # the steepest ground, as rise over run
    min_height: float
    max_height: float


@kernel
def find_ground(points: Records, beams: Records, sensor_height: float, shape: Shape) -> Singles:
    """Fill in the beams of a column's points, which come nearest first. Returns the rise of each."""
    for number in range(len(points)):
        point = points[number]
        distance = max(math.sqrt(point.x * point.x + point.y * point.y), np.float32(1e-3))
        beams[number].range, beams[number].slope = distance, (point.z - sensor_height) / distance
    rises = _rises(points, beams, shape)
    _mark_ground(points, beams, rises, shape)
    _interpolate(beams, shape)
    return rises


@kernel
def _rises(points: Records, beams: Records, shape: Shape) -> Singles:
    rises = np.empty(len(points), np.float32)
    for number in range(len(points)):
        rises[number] = math.nan if _is_sunken(points, beams, number, shape) else 0.0
    lowest = 0.0
    for number in range(len(points)):
        if rises[number] == 0:
            level = points[number].z - shape.slope * beams[number].range
            lowest = min(lowest, level)
            rises[number] = level - lowest
    lowest = math.inf
    for number in range(len(points) - 1, -1, -1):
        if math.isnan(rises[number]):
            rises[number] = -1.0
        else:
            level = points[number].z + shape.slope * beams[number].range
            lowest = min(lowest, level)
            rises[number] = max(rises[number], level - lowest)
    return rises


@kernel
def _is_sunken(points: Records, beams: Records, number: int, shape: Shape) -> bool:
    """A reflection in a puddle lies under the ground, and would make a wall of the returns on either side."""
    if not 0 < number < len(points) - 1:
        return False
    before, point, after = points[number - 1].z, points[number].z, points[number + 1].z
    depth, distance = min(before, after) - point, beams[number].range
    nearest = min(distance - beams[number - 1].range, beams[number + 1].range - distance)
    if depth <= shape.min_height + shape.slope * nearest:
        return False
    # Ground between two returns from a branch is lower than both too, but they are not on the ground's own beams.
    return max(beams[number - 1].slope, beams[number + 1].slope) < 0 and before < shape.slope * distance


@kernel
def _mark_ground(points: Records, beams: Records, rises: Singles, shape: Shape) -> None:
    """Set `ground` for the returns from the ground, and to NaN for the others."""
    risen = -math.inf
    for number in range(len(points)):
        is_low = 0 <= rises[number] < shape.min_height / 2 and beams[number].range - risen > _FOOT
        beams[number].ground = points[number].z if is_low else math.nan
        risen = beams[number].range if rises[number] > shape.min_height else risen
    risen, lowest_beyond = math.inf, math.inf
    for number in range(len(points) - 1, -1, -1):
        beam = beams[number]
        overhangs = (beam.slope - lowest_beyond) * beam.range > shape.min_height
        if overhangs or risen - beam.range <= _FOOT:
            beam.ground = math.nan
        risen = beam.range if rises[number] > shape.min_height else risen
        lowest_beyond = min(lowest_beyond, beam.slope) if rises[number] >= 0 else lowest_beyond


@kernel
def _interpolate(beams: Records, shape: Shape) -> None:
    first, distance, height = 0, 0.0, 0.0  # the last ground, and the first return after it
    base_distance, base_height, slope = 0.0, 0.0, 0.0
    for number in range(len(beams)):
        beam = beams[number]
        if math.isnan(beam.ground):
            continue
        for between in range(first, number):
            share = (beams[between].range - distance) / max(beam.range - distance, 1e-3)
            beams[between].ground = height + min(max(share, 0.0), 1.0) * (beam.ground - height)
        first, distance, height = number + 1, beam.range, beam.ground
        if distance - base_distance >= _BASELINE:
            slope = min(max((height - base_height) / (distance - base_distance), -shape.slope), shape.slope)
            base_distance, base_height = distance, height
    for beyond in range(first, len(beams)):
        beams[beyond].ground = height + slope * (beams[beyond].range - distance)
