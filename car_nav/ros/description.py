"""The car as URDF."""

from pathlib import Path

import xacro
import yaml

from car_nav.core.errors import InputError
from car_nav.core.files import write_text
from car_nav.core.vehicle import Vehicle
from car_nav.ros.share import shared_file
from car_nav.sim.scenario_file import vehicle_keys


def urdf(vehicle: Vehicle, folder: Path, lidar: str = "auto", gazebo: bool = False) -> str:
    """xacro gets a clean copy of the vehicle file, since it reads fewer kinds of file than the stack does."""
    if lidar not in ("auto", "2d", "3d"):
        raise InputError(f"lidar must be auto, 2d or 3d, not '{lidar}'")
    file = folder / "described.yaml"
    write_text(file, yaml.safe_dump(vehicle_keys(vehicle)))
    arguments = {"vehicle": str(file), "lidar": lidar, "gazebo": str(gazebo).lower()}
    return str(xacro.process_file(str(shared_file("urdf/car.urdf.xacro")), mappings=arguments).toprettyxml("  "))
