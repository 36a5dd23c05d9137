"""How much a search may do."""

import math
import time

from car_nav.core.errors import NavigationError, Result


class Budget:
    """Wall time in a node; a count of expansions where the outcome must repeat. Any thread may cancel it."""

    def __init__(self, seconds: float = math.inf, expansions: float = math.inf) -> None:
        self.spent = 0
        self._expansions = expansions
        self._deadline = time.monotonic() + seconds
        self._cancelled = False

    def cancel(self) -> None:
        self._cancelled = True

    def charge(self, expansions: int) -> None:
        """Count work that was done, and raise once the search must end. Call it every few milliseconds."""
        self.spent += expansions
        if self._cancelled:
            raise NavigationError(Result.CANCELLED, "the search was cancelled")
        if self.spent > self._expansions or time.monotonic() > self._deadline:
            raise NavigationError(Result.TIMEOUT, "the planner found no path within its time limit")
