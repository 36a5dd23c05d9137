"""Compile each kernel once, although several nodes start together on a cold cache."""

import fcntl
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core import event

_PACKAGE = Path(__file__).resolve().parents[1]


class _Turn(event.Listener):
    """The first kernel that is not in the cache makes this process wait until no other is compiling."""

    def __init__(self, lock: int, tell: Callable[[str], object]) -> None:
        self._lock, self._tell, self._taken = lock, tell, False

    def on_start(self, _: Any) -> None:
        if not self._taken:
            self._taken = True
            fcntl.flock(self._lock, fcntl.LOCK_EX)
            self._tell("compiling, which only the first start needs")

    def on_end(self, _: Any) -> None:
        pass


def warm_in_turn(warm_up: Callable[[], None], tell: Callable[[str], object]) -> None:
    lock = os.open(_PACKAGE, os.O_RDONLY)
    try:
        with event.install_listener("numba:compile", _Turn(lock, tell)):
            warm_up()
    finally:
        os.close(lock)
