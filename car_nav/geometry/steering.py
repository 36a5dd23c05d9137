"""How long the wheel takes to turn."""

import math

from car_nav.core.compiled import kernel


@kernel
def turning_time(change: float, max_rate: float, max_accel: float) -> float:
    """From rest to rest, dead time and lag aside. `max_accel` may be infinite."""
    if abs(change) < max_rate**2 / max_accel:
        return 2 * math.sqrt(abs(change) / max_accel)
    return abs(change) / max_rate + max_rate / max_accel
