"""Checks on the components' inputs."""

import math

from car_nav.core.errors import InputError


def require_finite(topic: str, *values: float) -> None:
    if not all(map(math.isfinite, values)):
        raise InputError(f"{topic}: a value is not finite")
