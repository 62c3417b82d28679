"""A long count as a sum of parts: what is finished, what is open, and keeping that for a later run."""

import contextlib
import functools
import math
import operator
import time
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Protocol, TypeVar

from pbpkit.model import PBP
from pbpkit.model.arrays import Ints
from pbpkit.model.schedule import Part, Schedule
from pbpkit.model.weights import Weights
from pbpkit.model.wide import Number, Wide

if TYPE_CHECKING:  # it takes longer to import than most counts take
    from pbpkit.parts.workers import Workers

FIRST_CHECKPOINT = 30_000_000  # ticks; shorter work is not worth a look in the cache
# Between two checkpoints: the share of the run so far that a kill may lose, within these seconds.
LOST_SHARE, SHORTEST_PAUSE, LONGEST_PAUSE = 0.02, 0.25, 60
WRITING_SHARE = 0.02  # of the time, at most

Method = TypeVar("Method")


class Guide(NamedTuple):
    """All that a search needs: a simplified instance, and its plan's depths, their weight, and the plan's work."""

    pbp: PBP
    depths: Ints
    guidance: float
    work: float


class Tally(NamedTuple, Generic[Method]):
    """The count is `finished` plus the counts of the `open` parts, which are over the method's own instance."""

    method: Method
    finished: Any  # a Number, or None before the first
    open: Sequence[Part] = ((),)
    spent: float = 0  # ticks

    def plus(self, count: Any) -> Any:
        return count if self.finished is None else self.finished + count


class Checkpoint(NamedTuple):
    """Rival ways to one count. `effort` is that of the searches' round, or all they get once preparation has ended."""

    searches: Sequence[Tally[Guide]] = ()
    tables: Tally[Schedule] | None = None
    effort: float = 0
    prepared: bool = True


class Store(Protocol):
    def key(self, model: PBP, /, *options: object) -> str: ...
    def load_checkpoint(self, key: str, weights: Weights) -> Checkpoint | None: ...
    def store_checkpoint(self, key: str, checkpoint: Checkpoint) -> None: ...
    def drop_checkpoint(self, key: str) -> None: ...


class Ledger:
    """Where the parts of one call run, and where its checkpoints go. A short count touches neither.

    Attributes:
        latest: The checkpoint of the instance in hand, once it has one.
        bound: After a stop, the sum of the finished parts; a lower bound where no weight is negative.
    """

    def __init__(self, backend: str = "", store: Store | None = None, workers: "Workers | None" = None) -> None:
        self.workers, self._backend, self._store = workers, backend, store
        self.latest: Checkpoint | None = None
        self.bound: Number | None = None
        self._start = time.monotonic()
        self._due = self._start + 2 * SHORTEST_PAUSE
        self._instance: tuple[PBP, bool] | None = None
        self._resumed = False
        self._keys: set[str] = set()

    @contextlib.contextmanager
    def counting(self, pbp: PBP, exact: bool, others: Sequence[Number] | None = ()) -> Iterator[None]:
        """`others` are the counts that this one is multiplied by; None while some are not known."""
        self._instance, self._resumed, self.latest, self.bound = (pbp, exact), False, None, None
        try:
            yield
        except BaseException:
            if self.latest:
                self.bound = None if others is None else _bound(self.latest, others)
                self._write(self.latest)
            raise
        else:
            if self.latest and others is None:
                self._write(self.latest)
        finally:
            self._instance = None
            if self.workers:
                self.workers.release()

    def resume(self) -> Checkpoint | None:
        """What an earlier run left of the instance in hand; only the first time that it is asked for."""
        if self._resumed or not (self._store and self._instance):
            return None
        self._resumed, key = True, self._key(self._store)
        self.latest = self._store.load_checkpoint(key, self._instance[0].weights)
        if self.latest:
            self._keys.add(key)
        return self.latest

    def record(self, checkpoint: Checkpoint) -> None:
        self.latest = checkpoint
        if time.monotonic() >= self._due:
            self._write(checkpoint)

    def close(self) -> None:
        """Once the whole count is known, its checkpoints only take room."""
        while self._store and self._keys:
            self._store.drop_checkpoint(self._keys.pop())

    def _key(self, store: Store) -> str:
        assert self._instance
        pbp, exact = self._instance
        return store.key(pbp, "checkpoint", self._backend, exact)

    def _write(self, checkpoint: Checkpoint) -> None:
        if self._store and self._instance:
            before, key = time.monotonic(), self._key(self._store)
            self._keys.add(key)
            self._store.store_checkpoint(key, checkpoint)
            now = time.monotonic()
            pause = min(max(LOST_SHARE * (now - self._start), SHORTEST_PAUSE), LONGEST_PAUSE)
            self._due = now + max(pause, (now - before) / WRITING_SHARE)


def _bound(checkpoint: Checkpoint, others: Sequence[Number]) -> Number | None:
    tallies: list[Tally[Any] | None] = [*checkpoint.searches, checkpoint.tables]
    best = max((tally.finished for tally in tallies if tally and tally.finished), key=_log10, default=None)
    return None if best is None else functools.reduce(operator.mul, others, best)


def _log10(number: Number) -> float:
    return (number if isinstance(number, Wide) else Wide.nearest(number)).log10()


def share_finished(parts: Sequence[Part]) -> float:
    """A guess, for the progress line, from the open parts of a search."""
    return 1 - sum(math.ldexp(1, -len(part)) for part in parts)
