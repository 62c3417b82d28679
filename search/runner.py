"""One search that can pause and tell what it has finished: in this process, or spread over workers."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar, cast

from pbpkit.limits import Limits
from pbpkit.model.schedule import Part
from pbpkit.model.wide import ROUNDING
from pbpkit.parts import Guide, Tally, share_finished

if TYPE_CHECKING:
    from concurrent.futures import Future

    from pbpkit.parts.workers import Workers
    from pbpkit.search._search import PartsSearch, Search

T = TypeVar("T")

LAP = 300_000_000  # ticks that a search runs before it is looked at
LOST_SHARE = 0.01  # of a lap: less work than this is done again, and not kept as parts
LEAST_TASK_SHARE = 0.1  # of a lap
MOST_TASK_SHARE = 0.03  # of what a worker has done so far, so that long counts have long tasks
TASKS_PER_STRIDE = 4
IDLE_SECONDS, IDLE_TASKS = 60, 10 * TASKS_PER_STRIDE  # a worker drops a search that has waited for longer than both


class Runner(Generic[T]):
    """Starts from a tally. Only a `PartsSearch` can start from open parts, or give a later tally."""

    def __init__(self, kernel: "type[Search[T]]", tally: Tally[Guide]) -> None:
        self.tally, self.spent, self._kernel, self._start = tally, tally.spent, kernel, tally
        self._search: Any = None
        self._earlier = Tally(tally.method, None)  # before the last run

    @property
    def stride(self) -> float:
        """The least effort that is worth a call of `run` in a long count."""
        return LAP

    def remaining(self) -> float:
        """A guess at the effort still needed, at the slower of its whole pace and that of its last run."""
        share, before = share_finished(self.tally.open), share_finished(self._earlier.open)
        if share <= before:
            return math.inf
        return max(1 - share, ROUNDING) * max(self.spent / share, (self.spent - self._earlier.spent) / (share - before))

    def run(self, effort: float, limits: Limits, report: Callable[[], None] | None = None) -> T | None:
        """The result, if about `effort` gives it. With `report`, `tally` follows the work, and each change is told."""
        self._earlier = self.tally
        if self._search is None:
            self._search = _started(self._kernel, self._start.method, limits)
            if self._start.open != ((),):
                self._search.restart(self._start.open)
        laps = math.ceil(effort / LAP)
        for _ in range(laps):
            result: T | None = self._search.run(int(effort / laps), limits)
            self.spent += effort / laps
            if report:
                finished, parts = self._search.remainder(int(LOST_SHARE * LAP))
                self.tally = Tally(self._start.method, self._start.plus(finished), parts, self.spent)
                report()
            if result is not None:
                return cast(T, self._start.plus(result))
        return None


class Task(NamedTuple):
    parts: Sequence[Part]
    effort: float


class SpreadRunner(Runner[T]):
    """A task works on some parts for a set effort and gives back what is left, split where the search stood.

    So a part that runs long is split again at no loss, and only as far as there are workers to take it.
    """

    def __init__(self, kernel: "type[Search[T]]", tally: Tally[Guide], workers: "Workers") -> None:
        super().__init__(kernel, tally)
        self._workers, self._shared = workers, workers.share(Searches(kernel, tally.method))
        self._shortest = LEAST_TASK_SHARE * LAP

    @property
    def stride(self) -> float:
        return TASKS_PER_STRIDE * self._workers.size * self._longest()

    def run(self, effort: float, limits: Limits, report: Callable[[], None] | None = None) -> T | None:
        workers, end = self._workers, self.spent + effort
        self._earlier = start = self.tally
        waiting = _dealt(start.open, 2 * workers.size)
        running: dict[Future[Tally[None]], Task] = {}
        counts: list[tuple[Part, Any]] = []
        while running or (waiting and self.spent < end):
            left = end - self.spent - sum(task.effort for task in running.values())
            if waiting and left > 0 and len(running) < workers.size:
                # With idle workers, a short task soon gives them parts.
                fair = left / workers.size if len(waiting) + len(running) >= workers.size else 0
                task = Task(waiting.pop(), max(min(fair, self._longest()), self._shortest))
                running[workers.submit(advance, self._shared, task)] = task
                continue
            future, done = workers.first(running, share_finished(self.tally.open))
            task = running.pop(future)
            if done.open == task.parts:  # the work lay in a component that no part can hold
                self._shortest = max(self._shortest, 2 * task.effort)
            self.spent += done.spent
            counts.append((task.parts[-1], done.finished))
            waiting += _dealt(done.open, 2 * workers.size - len(waiting) - len(running))
            parts = tuple(part for own in (*waiting, *(task.parts for task in running.values())) for part in own)
            self.tally = Tally(start.method, self.tally.plus(done.finished), parts, self.spent)
            if report:
                report()
        for _, count in sorted(counts, key=lambda pair: pair[0]):  # whichever came back first
            start = start._replace(finished=start.plus(count))
        self.tally = self.tally._replace(finished=start.finished)
        return None if waiting else self.tally.finished

    def _longest(self) -> float:
        return max(LAP, self._shortest, MOST_TASK_SHARE * self.spent / self._workers.size)


class Searches:
    """What a worker keeps between tasks: a search for each of its threads, with its cache and learned clauses."""

    def __init__(self, kernel: "type[Search[Any]]", guide: Guide) -> None:
        self.kernel, self.guide = kernel, guide
        self.idle: list[PartsSearch] = []
        self._timer: threading.Timer | None = None

    def keep(self, search: "PartsSearch", seconds: float) -> None:
        """Not for ever: a client that is killed says no goodbye."""
        if self._timer:
            self._timer.cancel()
        self.idle.append(search)
        self._timer = timer = threading.Timer(seconds, self.idle.clear)
        timer.daemon = True
        timer.start()

    def __del__(self) -> None:
        if self._timer:
            self._timer.cancel()

    def __reduce__(self) -> tuple[Any, ...]:
        return Searches, (self.kernel, self.guide)


def advance(searches: Searches, task: Task, limits: Limits) -> Tally[None]:
    start, search = time.monotonic(), None
    with contextlib.suppress(IndexError):
        search = searches.idle.pop()
    search = search or _started(searches.kernel, searches.guide, limits)
    before = search.spent
    search.restart(task.parts)
    search.run(int(task.effort), limits)
    finished, parts = search.remainder(int(LOST_SHARE * task.effort))
    tally = Tally(None, finished, parts, search.spent - before)
    # Not after an exception, which may have come in the middle of a step.
    searches.keep(search, max(IDLE_SECONDS, IDLE_TASKS * (time.monotonic() - start)))
    return tally


def _started(kernel: "type[Search[Any]]", guide: Guide, limits: Limits) -> Any:
    return kernel(guide.pbp, guide.depths, guide.guidance, limits.memory // 2)  # two searches share the memory


def _dealt(parts: Sequence[Part], hands: int) -> list[Sequence[Part]]:
    """Parts shrink along the list, so each hand gets large and small ones. The last hand has the last part."""
    hands = min(max(hands, 1), len(parts))
    return [parts[(len(parts) + hand) % hands :: hands] for hand in range(hands)]
