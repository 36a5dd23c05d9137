"""Random worlds, scaled to the vehicle."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from car_nav.core.pose import Pose
from car_nav.core.vehicle import Vehicle

Random = np.random.Generator


class World(NamedTuple):
    keys: dict[str, Any]  # of a scenario file: an area and obstacles, or a map
    goal: Pose | None = None  # where the world has a natural one


def rounded(*values: float) -> list[float]:
    return [round(float(value), 3) for value in values]


def _box(centre: Pose, length: float, width: float) -> dict[str, Any]:
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (length / 2, width / 2)
    return {"polygon": [rounded(*corner) for corner in centre.compose_rows(corners)]}


def _parked(car: Vehicle, centre: Pose) -> Pose:
    return centre.compose(Pose(car.rear_overhang - car.length / 2))


def _turning_room(car: Vehicle) -> float:
    """The side of a square in which the car can turn round."""
    return 2 * math.hypot(1 / car.planning_curvature + car.width / 2, car.front) + 3 * car.margin


def clutter(car: Vehicle, random: Random) -> World:
    side, obstacles = random.uniform(3, 4.5) * _turning_room(car), []
    for _ in range(round(random.uniform(0.02, 0.09) * (side / car.length) ** 2)):
        centre = Pose.of(random.uniform(0, (side, side, math.pi)))
        length, width = random.uniform(0.1, 1.6, 2) * car.length
        obstacles.append(
            _box(centre, length, width) if random.random() < 0.6 else {"circle": rounded(*centre[:2], width / 4)}
        )
    return World({"area": rounded(0, 0, side, side), "obstacles": obstacles})


def car_park(car: Vehicle, random: Random) -> World:
    """Two rows of bays, square or slanted, with the goal nose in or tail in."""
    slant = random.choice([0.0, 0.0, 0.5])
    pitch = (car.width + 2 * car.margin + random.uniform(0.1, 0.5) * car.width) / math.cos(slant)
    aisle, depth = random.uniform(0.55, 0.9) * _turning_room(car), car.length + 4 * car.margin + 0.3 * car.width
    count = math.ceil(1.2 * _turning_room(car) / pitch)
    bays = [
        Pose(pitch * bay, side * (aisle + depth) / 2, side * (math.pi / 2 - slant))
        for side in (-1, 1)
        for bay in range(-count, count + 1)
    ]
    free = bays.pop(count + int(random.integers(-2, 3)))
    obstacles = [_box(bay, car.length, car.width) for bay in bays if random.random() < 0.85]
    goal = free if random.random() < 0.4 or not car.can_reverse else free.compose(Pose(yaw=math.pi))
    x, y = pitch * (count + 1), aisle / 2 + depth
    return World({"area": rounded(-x, -y, x, y), "obstacles": obstacles}, _parked(car, goal))


def kerbside(car: Vehicle, random: Random) -> World:
    radius = 1 / car.planning_curvature
    gap = car.length + 3 * car.margin + random.uniform(1.0, 1.5) * math.sqrt(2 * radius * car.width)
    places = [side * (gap / 2 + (0.5 + 1.2 * rank) * car.length) for side in (-1, 1) for rank in range(2)]
    obstacles = [_box(Pose(place, random.uniform(0, 0.08) * car.width), car.length, car.width) for place in places]
    kerb, road = car.width * random.uniform(0.65, 0.9) + 1.5 * car.margin, random.uniform(0.5, 0.8) * _turning_room(car)
    x = gap / 2 + 2.5 * car.length + radius
    goal = Pose(random.uniform(-0.2, 0.1) * (gap - car.length))
    return World({"area": rounded(-x, -kerb, x, car.width / 2 + road), "obstacles": obstacles}, _parked(car, goal))


def maze(car: Vehicle, random: Random) -> World:
    """A spanning tree of cells, with a few more walls knocked out."""
    size, cell, half = 3 + int(random.integers(2)), random.uniform(0.7, 1.1) * _turning_room(car), 0.15 * car.width
    walls = [((x, y), (x + dx, y + dy)) for x in range(size) for y in range(size) for dx, dy in ((1, 0), (0, 1))]
    region, obstacles = {(x, y): (x, y) for x in range(size) for y in range(size)}, []
    for index in random.permutation(len(walls)):
        here, there = walls[index]
        if there in region and region[here] != region[there]:
            region = {place: region[here] if label == region[there] else label for place, label in region.items()}
        elif there in region and random.random() < 0.85:
            (x0, y0), (x1, y1) = cell * np.array(there), cell * (np.array(here) + 1)
            obstacles.append({"box": rounded(x0 - half, y0 - half, x1 + half, y1 + half)})
    return World({"area": rounded(0, 0, size * cell, size * cell), "obstacles": obstacles})


WORLDS: dict[str, Callable[[Vehicle, Random], World]] = {
    "clutter": clutter,
    "car_park": car_park,
    "kerbside": kerbside,
    "maze": maze,
}
