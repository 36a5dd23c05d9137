"""Scans and clouds into sweeps: checked, moved into base_link, deskewed and rid of the car's own body."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from car_nav.core.arrays import Cells, Floats, Singles
from car_nav.core.compiled import kernel
from car_nav.core.errors import InputError
from car_nav.core.messages import Cloud, Scan
from car_nav.core.pose import Pose
from car_nav.core.sweep import CLEAR, NOTHING, RETURN, Sweep
from car_nav.core.vehicle import Vehicle

MAX_RAYS = 100_000
MAX_POINTS = 5_000_000
_LONGEST_SWEEP = 1.5  # s
_FARTHEST = 1000.0  # m


class Poses(Protocol):
    speed: float
    position_noise: float
    heading_noise: float

    def pose_at(self, stamp: float) -> Pose | None: ...


class Hull(NamedTuple):
    """The box in base_link inside which a return is the car itself."""

    rear: float
    front: float
    half_width: float
    height: float

    @classmethod
    def of(cls, vehicle: Vehicle, padding: float) -> "Hull":
        sizes = (vehicle.rear_overhang, vehicle.front, vehicle.width / 2, vehicle.height)
        return cls(*(float(size + padding) for size in sizes))


class _Motion(NamedTuple):
    """The car's twist in base_link, and the time to which rays are moved."""

    vx: float
    vy: float
    yaw_rate: float
    middle: float


def sweep_of_scan(scan: Scan, mount: Floats, poses: Poses, hull: Hull) -> Sweep | None:
    """None if the car's pose at that time is not known."""
    ranges = np.asarray(scan.ranges, dtype=np.float64)
    _check_scan(scan, ranges)
    limits = float(scan.range_min), min(float(scan.range_max), _FARTHEST)
    points, kinds = _rays(np.ascontiguousarray(ranges), float(scan.angle_min), float(scan.angle_increment), limits)
    times = np.arange(len(ranges), dtype=np.float32) * np.float32(scan.time_increment)
    sweep = _sweep(Cloud(scan.stamp, scan.frame, points, times), kinds, mount, poses, hull)
    return sweep and sweep._replace(planar=True, range_min=limits[0])


def sweep_of_cloud(cloud: Cloud, mount: Floats, poses: Poses, hull: Hull) -> Sweep | None:
    points = np.asarray(cloud.points)
    if points.ndim != 2 or points.shape[1] != 3 or len(points) > MAX_POINTS:
        raise InputError(f"cloud from '{cloud.frame}': needs up to {MAX_POINTS} rows of x, y, z")
    with np.errstate(over="ignore", invalid="ignore"):
        points = np.require(points, np.float32, "CW")
        times = np.zeros(len(points), np.float32) if cloud.times is None else np.require(cloud.times, np.float32, "CW")
    if times.shape != (len(points),):
        raise InputError(f"cloud from '{cloud.frame}': needs one time for each point")
    return _sweep(cloud._replace(points=points, times=times), _returns(points, times), mount, poses, hull)


def _check_scan(scan: Scan, ranges: Floats) -> None:
    where = f"scan from '{scan.frame}'"
    if ranges.ndim != 1 or not 2 <= len(ranges) <= MAX_RAYS:
        raise InputError(f"{where}: needs from 2 to {MAX_RAYS} ranges, not {ranges.size}")
    if not (abs(scan.angle_min) <= 100 and 1e-6 <= abs(scan.angle_increment) <= 2.1 * math.pi / (len(ranges) - 1)):
        raise InputError(f"{where}: its angles must be finite, in radians, and span at most one turn")
    if not abs(scan.time_increment) * (len(ranges) - 1) <= _LONGEST_SWEEP:
        raise InputError(f"{where}: time_increment {scan.time_increment:g} is not the time between two rays")
    if not 0 <= scan.range_min < min(scan.range_max, _FARTHEST):
        raise InputError(f"{where}: needs 0 <= range_min < range_max, not {scan.range_min:g} and {scan.range_max:g}")


def _sweep(cloud: Cloud, kinds: Cells, mount: Floats, poses: Poses, hull: Hull) -> Sweep | None:
    mount = np.array(mount, dtype=np.float64)
    if mount.shape != (4, 4) or not np.abs(mount).max() <= _FARTHEST or not math.isfinite(cloud.stamp):
        raise InputError(f"lidar '{cloud.frame}': its stamp or its transform is not finite")
    assert cloud.times is not None
    first, last = _time_span(cloud.times, kinds)
    if max(abs(first), abs(last)) > _LONGEST_SWEEP:
        raise InputError(f"lidar '{cloud.frame}': its points' times are over {_LONGEST_SWEEP:g} s from its stamp")
    middle = (first + last) / 2
    start, pose, end = (poses.pose_at(cloud.stamp + time) for time in (first, middle, last))
    if start is None or pose is None or end is None:
        return None
    start, end, span = pose.relative(start), pose.relative(end), max(last - first, 1e-6)
    motion = _Motion((end.x - start.x) / span, (end.y - start.y) / span, start.turn_to(end) / span, middle)
    ends = _in_base(cloud.points, cloud.times, kinds, mount, motion, hull)
    x, y, z = mount[:3, 3].tolist()
    noise = poses.position_noise, poses.heading_noise
    return Sweep(cloud.stamp + middle, cloud.frame, pose, poses.speed, (x, y, z), ends, kinds, False, 0.0, *noise)


@kernel
def _rays(ranges: Floats, angle: float, increment: float, limits: tuple[float, float]) -> tuple[Singles, Cells]:
    points, kinds = np.zeros((len(ranges), 3), np.float32), np.zeros(len(ranges), np.int8)
    for ray in range(len(ranges)):
        reach, kind = ranges[ray], RETURN
        if reach == math.inf:
            reach, kind = limits[1], CLEAR
        elif reach == -math.inf and limits[0] > 0:
            reach = limits[0]
        elif not (limits[0] <= reach <= limits[1] and reach > 0):
            reach, kind = limits[1], NOTHING
        points[ray, 0] = reach * math.cos(angle + ray * increment)
        points[ray, 1] = reach * math.sin(angle + ray * increment)
        kinds[ray] = kind
    return points, kinds


@kernel
def _returns(points: Singles, times: Singles) -> Cells:
    """Drivers write a missing return as NaN or as zeros."""
    kinds = np.zeros(len(points), np.int8)
    for row in range(len(points)):
        size = abs(points[row, 0]) + abs(points[row, 1]) + abs(points[row, 2])
        kinds[row] = RETURN if 1e-3 < size < _FARTHEST and math.isfinite(times[row]) else NOTHING
    return kinds


@kernel
def _time_span(times: Singles, kinds: Cells) -> tuple[float, float]:
    first, last = math.inf, -math.inf
    for row in range(len(times)):
        if kinds[row] != NOTHING:
            first, last = min(first, times[row]), max(last, times[row])
    return (first, last) if first <= last else (0.0, 0.0)


@kernel
def _in_base(points: Singles, times: Singles, kinds: Cells, mount: Floats, motion: _Motion, hull: Hull) -> Singles:
    """Also marks the returns from the car's own body as saying nothing."""
    ends = np.empty_like(points)
    for row in range(len(points)):
        a, b, c = points[row, 0], points[row, 1], points[row, 2]
        x = mount[0, 0] * a + mount[0, 1] * b + mount[0, 2] * c + mount[0, 3]
        y = mount[1, 0] * a + mount[1, 1] * b + mount[1, 2] * c + mount[1, 3]
        z = mount[2, 0] * a + mount[2, 1] * b + mount[2, 2] * c + mount[2, 3]
        if -hull.rear <= x <= hull.front and abs(y) <= hull.half_width and z <= max(hull.height, mount[2, 3] + 0.05):
            kinds[row] = NOTHING
        time = times[row] - motion.middle
        turn = motion.yaw_rate * time
        cos, sin = 1 - turn * turn / 2, turn * (1 - turn * turn / 6)
        ends[row, 0] = cos * x - sin * y + time * (motion.vx - motion.vy * turn / 2)
        ends[row, 1] = sin * x + cos * y + time * (motion.vy + motion.vx * turn / 2)
        ends[row, 2] = z
    return ends
