"""Paths as CSV files: ours, lists of poses, and bare points such as a circuit's centre line."""

import pathlib
from dataclasses import replace

import numpy as np

from car_nav.core.arrays import Floats, Ints
from car_nav.core.errors import InputError
from car_nav.core.path import Path
from car_nav.core.pose import wrap
from car_nav.core.table_file import read_table, write_table

_ALIASES = {"psi": "yaw", "theta": "yaw", "heading": "yaw", "kappa": "curvature"}
_MAX_COORDINATE = 1e10  # m
_MAX_SIDEWAYS = 0.7  # the sine of the angle between a step and the car's heading
_SAME_PLACE = 3e-5  # m
_SHORT_STEP = 0.01  # m; rounding decides which way a shorter one points


def load_path(file: str | pathlib.Path) -> Path:
    """Columns x and y are required. What the file lacks of yaw, curvature and direction is worked out."""
    table = read_table(file, ("x", "y"), ("yaw", "curvature", "direction"), _ALIASES)
    try:
        return _path(table)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def save_path(path: Path, file: str | pathlib.Path) -> None:
    x, y, yaw = path.poses.T
    write_table(file, {"x": x, "y": y, "yaw": wrap(yaw), "curvature": path.curvature, "direction": path.direction})


def _path(table: dict[str, Floats]) -> Path:
    if max(np.abs(column).max() for column in table.values()) > _MAX_COORDINATE:
        raise InputError(f"has a value beyond the limit of {_MAX_COORDINATE:g}")
    if not np.isin(table.get("direction", 1), (1, -1)).all():
        raise InputError("direction must be 1 or -1 in every row")
    if "yaw" not in table:
        return _through_points(table)
    poses = np.column_stack([table["x"], table["y"], table["yaw"]])
    rows = np.flatnonzero(np.r_[True, np.hypot(*np.diff(poses[:, :2], axis=0).T) > _SAME_PLACE])
    path = Path.from_poses(poses[rows])
    if len(path) != len(rows):
        raise InputError("has rows that are too close together to tell apart")
    _check_steps(path, rows, table.get("direction"))
    if "curvature" not in table or len(path) == 1:
        return path
    return replace(path, curvature=table["curvature"][np.r_[rows[1], rows[1:]]])


def _through_points(table: dict[str, Floats]) -> Path:
    from car_nav.core.path_fit import path_through

    if (table.get("direction", np.ones(1)) < 0).any():
        raise InputError("a path that reverses needs a yaw column")
    return path_through(np.column_stack([table["x"], table["y"]]))


def _check_steps(path: Path, rows: Ints, direction: Floats | None) -> None:
    dx, dy, turn = np.diff(path.poses, axis=0).T
    heading, step = path.poses[:-1, 2] + wrap(turn) / 2, np.hypot(dx, dy)
    long = step > _SHORT_STEP
    sideways = long & (np.abs(dy * np.cos(heading) - dx * np.sin(heading)) > _MAX_SIDEWAYS * step)
    if sideways.any():
        row = rows[1:][sideways][0] + 1
        raise InputError(f"yaw does not point along the path at row {row} (it is in radians, from the x axis)")
    if direction is not None and (wrong := long & (direction[rows[1:]] != path.direction[1:])).any():
        raise InputError(f"direction contradicts the poses at row {rows[1:][wrong][0] + 1}")
