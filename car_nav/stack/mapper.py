"""The mapper: the static map, what the lidars add and clear, and things that move."""

import math
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from car_nav.core.arrays import Floats
from car_nav.core.errors import InputError
from car_nav.core.grid import BLOCKED_FROM, MAX_CELLS, OCCUPIED, OFF_LIMITS, UNKNOWN, Grid, Patch
from car_nav.core.messages import Cloud, ObstaclePoints, Odometry, Scan, Tracks
from car_nav.core.plugins import Mapper
from car_nav.core.pose import Pose
from car_nav.core.settings import parameter
from car_nav.core.sweep import Sweep
from car_nav.core.vehicle import Vehicle
from car_nav.mapping import rehearsal
from car_nav.mapping.odometry_log import OdometryLog
from car_nav.mapping.sweeps import Hull, sweep_of_cloud, sweep_of_scan
from car_nav.stack import registry
from car_nav.stack.checks import require_finite
from car_nav.stack.component import Component, Tuning

_MAX_LIDARS = 16
_FARTHEST = 1e10  # m from any frame's origin
_SMALLEST_SHIFT = 0.005  # m; localisation that moves the surroundings less is not worth redrawing them for


class MapperOutput(NamedTuple):
    """Only what is new."""

    grid: Grid | None = None
    patch: Patch | None = None
    local_grid: Grid | None = None
    points: ObstaclePoints | None = None
    tracks: Tracks | None = None


@dataclass(frozen=True)
class MapperSettings:
    mapper: str = parameter("log_odds", "The mapper plugin.")
    allow_unknown: str = parameter(
        "auto",
        "Whether unknown ground may be driven on; auto allows it on a blank or growing map only.",
        choices=("auto", "true", "false"),
    )
    body_padding: float = parameter(0.02, "Returns this near the body are the car itself.", unit="m", low=0.0, high=1.0)
    local_grid_rate: float = parameter(10.0, "How often the local grid is sent.", unit="Hz", low=1.0, high=100.0)
    patch_rate: float = parameter(3.0, "How often the global grid's changes are sent.", unit="Hz", low=0.1, high=100.0)


class MapperComponent(Component[MapperSettings]):
    name = "mapper"
    Settings = MapperSettings
    selectors: ClassVar[Mapping[str, str]] = {"mapper": "mapper"}

    def __init__(self, vehicle: Vehicle, parameters: Mapping[str, Any] | None = None) -> None:
        self.unplaced = 0  # sweeps dropped for want of odometry at their time
        self._odometry = OdometryLog()
        self._odom_in_map = Pose()
        self._static: Grid | None = None
        self._growing = True
        self._briefed: tuple[Mapper, str] | None = None
        self._grid: Grid | None = None
        self._patch: Patch | None = None  # not yet in `_grid`
        self._points: dict[str, ObstaclePoints] = {}
        self._has_news = self._has_looked = False
        self._local_at = self._patch_at = -math.inf
        super().__init__(vehicle, parameters)

    @property
    def grid(self) -> Grid | None:
        """The global grid as the steps have told it so far."""
        if self._grid is not None and self._patch is not None:
            self._grid, self._patch = self._grid.patched(self._patch), None
        return self._grid

    def apply(self, tuning: Tuning) -> None:
        super().apply(tuning)
        self._plugin: Mapper = self.plugins("mapper")[self.settings.mapper]
        self._hull = Hull.of(self.vehicle, self.settings.body_padding)
        if self._briefed != (self._plugin, self.settings.allow_unknown):
            self._briefed, self._has_looked = (self._plugin, self.settings.allow_unknown), False
            with self._blaming():
                self._plugin.localise(self._odom_in_map, False)
            if self._static is not None:
                self._pass_map()

    def warm_up(self) -> None:
        super().warm_up()
        spare = MapperComponent(self.vehicle, self.values)
        spare.on_map(Grid(np.full((400, 400), UNKNOWN, np.int8), 0.2, Pose(-40.0, -40.0)))
        for scan in rehearsal.scans(self.vehicle):
            spare.on_odometry(Odometry(scan.stamp, Pose(), 0.0, 0.0))
            spare.on_scan(scan, np.eye(4))
        spare.on_cloud(rehearsal.cloud(self.vehicle), np.eye(4))
        spare.step(1.0)

    def on_map(self, grid: Grid, growing: bool = False) -> None:
        """A growing map, such as SLAM gives, has no edge: the grid reaches beyond it wherever the car goes."""
        self._static, self._growing = _checked(grid), growing
        self._pass_map()

    def on_odometry(self, odometry: Odometry) -> None:
        require_finite("odom", odometry.stamp, odometry.speed, odometry.yaw_rate)
        if self._odometry.add(odometry._replace(pose=_checked_pose("odom", odometry.pose))):
            with self._blaming():
                self._plugin.localise(self._odom_in_map, True)

    def on_localisation(self, odom_in_map: Pose) -> None:
        odom_in_map, latest = _checked_pose("localisation", odom_in_map), self._odometry.latest
        if odom_in_map == self._odom_in_map:
            return
        if latest is not None:
            old, new = self._odom_in_map.compose(latest.pose), odom_in_map.compose(latest.pose)
            if old.distance(new) + self.vehicle.look_ahead * abs(old.turn_to(new)) < _SMALLEST_SHIFT:
                return
        self._odom_in_map = odom_in_map
        with self._blaming():
            self._plugin.localise(odom_in_map, False)

    def on_scan(self, scan: Scan, mount: Floats) -> None:
        """`mount` is the 4 by 4 transform of the sensor in base_link."""
        self._absorb(sweep_of_scan(scan, mount, self._odometry, self._hull))

    def on_cloud(self, cloud: Cloud, mount: Floats) -> None:
        self._absorb(sweep_of_cloud(cloud, mount, self._odometry, self._hull))

    def clear(self, everything: bool = False) -> None:
        """Forget what was sensed. Unless `everything`, keep what is near the car and out of the lidars' sight."""
        with self._blaming():
            self._plugin.clear(everything)
        self._has_looked, self._patch_at = False, -math.inf

    def step(self, now: float) -> MapperOutput:
        """Call it after each sweep, and on a slow timer."""
        with self._blaming():
            change = self._change(now)
            output = MapperOutput(grid=change) if isinstance(change, Grid) else MapperOutput(patch=change)
            if not self._has_news:
                return output
            self._has_news, newest = False, max(points.stamp for points in self._points.values())
            tracks = Tracks(newest, self._plugin.tracks(newest))
            return output._replace(local_grid=self._local_grid(now), points=self._all_points(), tracks=tracks)

    def _blaming(self) -> AbstractContextManager[None]:
        return registry.blaming("mapper", self.settings.mapper)

    def _pass_map(self) -> None:
        assert self._static is not None
        cells, choice = self._static.cells, self.settings.allow_unknown
        if choice == "false" or (choice == "auto" and not self._growing and cells.max() != UNKNOWN):
            cells = np.where(cells == UNKNOWN, np.int8(OFF_LIMITS), cells)
        with self._blaming():
            self._plugin.set_map(replace(self._static, cells=cells), self._growing and choice != "false")
        self._patch_at = self._local_at = -math.inf

    def _absorb(self, sweep: Sweep | None) -> None:
        if sweep is None:
            self.unplaced += 1
            return
        if sweep.frame not in self._points and len(self._points) == _MAX_LIDARS:
            raise InputError(f"lidar '{sweep.frame}': there are already {_MAX_LIDARS} lidars")
        if not sweep.kinds.any():  # a lidar that says nothing is as good as silent
            return
        with self._blaming():
            self._points[sweep.frame] = ObstaclePoints(sweep.stamp, self._plugin.absorb(sweep))
        self._patch_at = self._patch_at if self._has_looked else -math.inf
        self._has_news = self._has_looked = True

    def _all_points(self) -> ObstaclePoints:
        """As old as the oldest lidar's, so that the controller stops when any of them falls silent."""
        parts = self._points.values()
        return ObstaclePoints(min(part.stamp for part in parts), np.concatenate([part.points for part in parts]))

    def _local_grid(self, now: float) -> Grid | None:
        latest = self._odometry.latest
        if latest is None or not self._has_looked:
            return None
        if not (_is_due(now - self._local_at, self.settings.local_grid_rate) or self._plugin.is_urgent()):
            return None
        self._local_at = now
        return self._plugin.local_grid(latest.pose)

    def _change(self, now: float) -> Grid | Patch | None:
        if not _is_due(now - self._patch_at, self.settings.patch_rate):
            return None
        self._patch_at, change = now, self._plugin.changes()
        if isinstance(change, Grid):
            self._grid, self._patch = change, None
        elif change is not None:
            self._grid, self._patch = self.grid, change
        return change


def _is_due(elapsed: float, rate: float) -> bool:
    return not 0 <= elapsed < 0.9 / rate


def _checked_pose(topic: str, pose: Pose) -> Pose:
    if not all(abs(value) < _FARTHEST for value in pose):
        raise InputError(f"{topic}: the pose is not finite")
    return Pose(*map(float, pose))


def _checked(grid: Grid) -> Grid:
    """A copy with only the values of a static map."""
    if grid.cells.ndim != 2 or not 0 < grid.cells.size <= MAX_CELLS:
        raise InputError(f"map: needs from 1 to {MAX_CELLS} cells, not {grid.cells.size}")
    if not 0.001 <= grid.resolution <= 100:
        raise InputError(f"map: resolution must be from 0.001 to 100 m, not {grid.resolution:g}")
    cells = np.array(np.clip(grid.cells, UNKNOWN, OCCUPIED), np.int8, order="C")
    cells[cells >= BLOCKED_FROM] = OCCUPIED
    return Grid(cells, float(grid.resolution), _checked_pose("map", grid.origin))
