"""The tree of frames and each link's recent history. Times are nanoseconds, and 0 means the latest."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

from ._rigid import IDENTITY, Rigid, compose, interpolate, invert
from .exceptions import ConnectivityException, ExtrapolationException, InvalidArgumentException, LookupException

stamp_of = attrgetter("stamp")


class Sample(NamedTuple):
    stamp: int
    parent: str
    motion: Rigid


@dataclass
class Link:
    """How one frame hangs on its parent, oldest sample first."""

    child: str
    static: bool
    authority: str
    samples: list[Sample] = field(default_factory=list)

    def add(self, sample: Sample, keep: int) -> None:
        if self.static:
            self.samples = [sample]
            return
        self.samples.insert(bisect_right(self.samples, sample.stamp, key=stamp_of), sample)
        del self.samples[: bisect_left(self.samples, self.samples[-1].stamp - keep, key=stamp_of)]

    def index_at(self, time: int) -> int:
        return max(bisect_right(self.samples, time, key=stamp_of) - 1, 0) if time else -1

    def motion_at(self, time: int) -> Rigid:
        first, last = self.samples[0], self.samples[-1]
        if self.static or not time:
            return last.motion
        if not first.stamp <= time <= last.stamp:
            raise ExtrapolationException(
                f"Lookup would require extrapolation into the {'past' if time < first.stamp else 'future'}: "
                f"'{self.child}' is known from {first.stamp / 1e9:.6f} to {last.stamp / 1e9:.6f}, "
                f"not at {time / 1e9:.6f}"
            )
        index = self.index_at(time)
        before = self.samples[index]
        if before.stamp == time or before.parent != self.samples[index + 1].parent:
            return before.motion
        after = self.samples[index + 1]
        return interpolate(before.motion, after.motion, (time - before.stamp) / (after.stamp - before.stamp))


class Tree:
    def __init__(self, keep: int) -> None:
        self.keep = keep
        self.links: dict[str, Link] = {}
        self.frames: set[str] = set()

    def add(self, child: str, sample: Sample, authority: str, static: bool) -> None:
        link = self.links.get(child)
        if link is None or link.static != static:
            link = self.links[child] = Link(child, static, authority)
        link.authority = authority
        link.add(sample, self.keep)
        self.frames.update((child, sample.parent))

    def forget_motion(self) -> None:
        """Static links stay: they are sent only once."""
        self.links = {child: link for child, link in self.links.items() if link.static}

    def lookup(self, target: str, source: str, time: int) -> tuple[int, Rigid]:
        """The pose of `source` in `target`, and the time for which it holds."""
        if target == source:
            link = self.links.get(target)
            return time or (link.samples[-1].stamp if link and not link.static else 0), IDENTITY
        self._check_known(target)
        self._check_known(source)
        above_target, above_source = self._route(target, source, time)
        time = time or min(
            (link.samples[-1].stamp for link in above_target + above_source if not link.static), default=0
        )
        return time, compose(invert(_climb(above_target, time)), _climb(above_source, time))

    def _check_known(self, frame: str) -> None:
        if not frame or frame.startswith("/"):
            raise InvalidArgumentException(f"'{frame}' is no frame name: it may not be empty or start with a slash")
        if frame not in self.frames:
            raise LookupException(f"frame '{frame}' does not exist")

    def _ancestry(self, frame: str, time: int) -> list[str]:
        line = [frame]
        while link := self.links.get(line[-1]):
            parent = link.samples[link.index_at(time)].parent
            if parent in line:
                raise LookupException(f"the frames form a loop through '{parent}'")
            line.append(parent)
        return line

    def _route(self, target: str, source: str, time: int) -> tuple[list[Link], list[Link]]:
        """The links from each frame up to their nearest common ancestor."""
        targets, sources = self._ancestry(target, time), self._ancestry(source, time)
        if targets[-1] != sources[-1]:
            raise ConnectivityException(f"'{target}' and '{source}' are not part of the same tree")
        return (
            [self.links[frame] for frame in targets if frame not in sources],
            [self.links[frame] for frame in sources if frame not in targets],
        )


def _climb(links: list[Link], time: int) -> Rigid:
    motion = IDENTITY
    for link in links:
        motion = compose(link.motion_at(time), motion)
    return motion
