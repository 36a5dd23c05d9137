"""The default global planner: A* on a state lattice, which it leaves where room is tight."""

from dataclasses import dataclass

from car_nav.core.settings import parameter
from car_nav.core.vehicle import Vehicle
from car_nav.planning.planner import SearchPlanner
from car_nav.planning.primitives import default_spacing, generate
from car_nav.planning.settings import SearchSettings


@dataclass(frozen=True)
class LatticeSettings(SearchSettings):
    spacing: float = parameter(default_spacing, "Distance between lattice points.", unit="m", low=0.01, high=10.0)


class LatticePlanner(SearchPlanner):
    Settings = LatticeSettings

    def __init__(self, vehicle: Vehicle, settings: LatticeSettings) -> None:
        lattice = generate(vehicle, settings.spacing)
        super().__init__(vehicle, settings, lattice.primitives, 0, lattice.spacing)
