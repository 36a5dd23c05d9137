"""Fill in a leg whose rows are far apart."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from car_nav.core.errors import InputError
from car_nav.core.path import MAX_ROWS, Path


def densified(leg: Path, longest_step: float) -> Path:
    """The same poses, with a smooth curve through them wherever a step is longer than `longest_step`."""
    steps = np.diff(leg.stations)
    if len(leg) < 2 or steps.max() <= longest_step:
        return leg
    if leg.length / longest_step > MAX_ROWS:
        raise InputError(f"a path may be {MAX_ROWS * longest_step:.0f} m long at most, not {leg.length:.0f} m")
    parts = np.ceil(steps / longest_step).astype(np.int64)
    at = np.interp(np.arange(parts.sum() + 1), np.r_[0, np.cumsum(parts)], leg.stations)
    gear, yaw = leg.direction[-1], leg.poses[:, 2]
    tangents = gear * np.column_stack([np.cos(yaw), np.sin(yaw)])
    curve = CubicHermiteSpline(leg.stations, leg.poses[:, :2] - leg.poses[0, :2], tangents)
    (dx, dy), (ddx, ddy) = curve(at, 1).T, curve(at, 2).T
    poses = np.column_stack([curve(at) + leg.poses[0, :2], np.arctan2(gear * dy, gear * dx)])
    curvature = gear * (dx * ddy - dy * ddx) / np.maximum(np.hypot(dx, dy), 1e-6) ** 3
    arriving = (curvature + np.r_[curvature[1], curvature[:-1]]) / 2
    return Path(poses, arriving, np.full(len(at), gear, np.int8))
