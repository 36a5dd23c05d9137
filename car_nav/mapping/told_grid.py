"""The global grid as the mapper has told it so far."""

from car_nav.core.grid import Grid, Patch


class ToldGrid:
    """Patches are applied only when the whole is asked for, so that telling one costs nothing on a large map."""

    def __init__(self) -> None:
        self.layout: Grid | None = None  # has the right shape and place, but may lack the latest patches
        self._patches: list[Patch] = []
        self._waiting = 0

    @property
    def whole(self) -> Grid | None:
        if self.layout is not None and self._patches:
            self.layout, self._patches, self._waiting = self.layout.patched(*self._patches), [], 0
        return self.layout

    def tell(self, change: Grid | Patch) -> None:
        if isinstance(change, Grid):
            self.layout, self._patches, self._waiting = change, [], 0
        elif self.layout is not None:
            self._patches.append(change)
            self._waiting += max(change.cells.size, 10_000)
            if self._waiting > self.layout.cells.size:
                self.layout = self.whole
