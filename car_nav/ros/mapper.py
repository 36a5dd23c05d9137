"""The mapper node."""

import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from nav2_msgs.srv import ClearEntireCostmap
from nav_msgs.msg import OccupancyGrid, Odometry
from sensor_msgs.msg import LaserScan, PointCloud2

from car_nav.core.errors import InputError
from car_nav.core.grid import Grid
from car_nav.core.map_file import load_map
from car_nav.ros import clouds, convert, grids, nav2
from car_nav.ros.frames import Frames, MissingTransform
from car_nav.ros.node import StackNode
from car_nav.ros.runner import run_node
from car_nav.ros.topics import LATCHED, sensor
from car_nav.ros.wiring import CAUTIOUS_CLEAR, CLEAR_SERVICES, MapperWiring
from car_nav.stack.mapper import MapperComponent


class MapperNode(StackNode[MapperComponent, MapperWiring]):
    def __init__(self) -> None:
        super().__init__(MapperComponent, MapperWiring)
        topics = self.topics
        self._frames = Frames(topics, self.wiring, self.now)
        self._poll_odometry = topics.polled(Odometry, "odom", self._on_odometry, sensor(20))
        topics.listen(LaserScan, "scan", self._on_scan, sensor(2))
        self._global = grids.GridSender(topics, self.wiring.map_frame)
        self._local = topics.publisher(OccupancyGrid, "local_occupancy")
        self._points = topics.publisher(PointCloud2, "obstacle_points")
        self._tracks = topics.publisher(PointCloud2, "tracks")
        for name in (*CLEAR_SERVICES, CAUTIOUS_CLEAR):
            self.create_service(ClearEntireCostmap, name, partial(self._on_clear, name != CAUTIOUS_CLEAR))
        self._map: Grid | None = None
        self._growing = False
        if self.wiring.map:
            grid = load_map(Path(self.wiring.map))
            self._take_map(grid)
            topics.publisher(OccupancyGrid, "map", LATCHED).publish(grids.grid_message(grid, 0.0, self._frames.map))
        else:
            topics.listen(OccupancyGrid, "map", self._on_map, LATCHED)

    def rate(self) -> float:
        return 2.0

    def step(self, now: float) -> None:
        self._catch_up()
        self._publish(now)

    def renew(self) -> None:
        super().renew()
        if self._map is not None:
            self.component.on_map(self._map, growing=self._growing)

    def on_clock_jump(self) -> None:
        self._frames.forget_motion()

    def trouble(self) -> str:
        return "waiting for the map" if self._awaits_map() else ""

    def _awaits_map(self) -> bool:
        """Without a map all ground is open, so a map that is on its way must be waited for."""
        return self._map is None and self.count_publishers("map") > 0

    def _catch_up(self) -> None:
        self._frames.poll()
        self._poll_odometry()
        with suppress(MissingTransform):
            self.component.on_localisation(self._frames.odom_in_map())

    def _publish(self, now: float) -> None:
        if self._awaits_map():
            return
        output, odom = self.component.step(now), self._frames.odom
        if output.points is not None:
            self._points.publish(clouds.points_message(output.points, odom))
        if output.local_grid is not None:
            self._local.publish(grids.grid_message(output.local_grid, now, odom))
        if output.tracks is not None:
            self._tracks.publish(clouds.tracks_message(output.tracks, odom))
        whole = self.component.grid if self._global.has_latecomer() else output.grid
        if whole is not None:
            self._global.send(whole, now)
        elif output.patch is not None:
            self._global.send_patch(output.patch, now)

    def _on_scan(self, message: LaserScan) -> None:
        now = self.check_clock()
        if self.active:
            self._catch_up()
            scan = self.timely(convert.scan_from(message))
            self.component.on_scan(scan, self._frames.mount(scan.frame))
            self._publish(now)

    def _on_odometry(self, message: Odometry) -> None:
        self.component.on_odometry(self.timely(self._frames.odometry(message)))

    def _on_map(self, message: OccupancyGrid) -> None:
        if message.header.frame_id.lstrip("/") not in ("", self._frames.map):
            raise InputError(f"its frame is '{message.header.frame_id}', but map_frame is '{self._frames.map}'")
        grid = grids.grid_from(message)
        old = self._map
        self._growing |= old is not None and old.resolution == grid.resolution and old.cells.size < grid.cells.size
        self._take_map(grid)

    def _take_map(self, grid: Grid) -> None:
        self.component.on_map(grid, growing=self._growing)
        self._map = grid

    def _on_clear(self, everything: bool, request: Any, response: Any) -> Any:
        with self.surviving_plugins():
            self.component.clear(everything)
            if self.active:
                self._publish(self.check_clock())
        return nav2.filled(response, success=True)


def main() -> int:
    return run_node(MapperNode)


if __name__ == "__main__":
    sys.exit(main())
