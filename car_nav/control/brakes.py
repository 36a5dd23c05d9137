"""Learn how slowly the car really sheds speed, so that it stops on the spot with tired brakes too."""

from car_nav.core.vehicle import Vehicle

_MEMORY = 0.5  # s of braking
_FIRM = 0.25  # of max_decel; gentler braking says more about noise than about the brakes
_WEAKEST = 0.5


class BrakeEstimator:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._asked = self._given = _FIRM * vehicle.max_decel

    @property
    def lag(self) -> float:
        """The speed lag while braking; never less than the vehicle file's."""
        return self._vehicle.speed_lag / min(max(self._given / self._asked, _WEAKEST), 1.0)

    def observe(self, before: float, modelled: float, measured: float, dt: float) -> None:
        """Speeds at either end of one step."""
        asked, given = (abs(before) - abs(modelled)) / dt, (abs(before) - abs(measured)) / dt
        if asked > _FIRM * self._vehicle.max_decel:
            share = min(dt / _MEMORY, 1.0)
            self._asked += share * (asked - self._asked)
            self._given += share * (given - self._given)
