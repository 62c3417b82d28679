"""Running the search on one instance, in a race with whatever else could count it.

A plan predicts what tables will take, but nothing predicts a search. So the search runs in rounds of growing effort,
and beside it the instance is preprocessed and its plan improved. The race ends when the search finishes, or when
another round would cost too much beside the tables. Efforts are counted and each round waits for both sides, so the
winner, and with it the last digit of the answer, is the same on every run and for any number of cores.
"""

import math
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from pbpkit.encode.simplify import Simplified
from pbpkit.limits import Cancelled, Limits
from pbpkit.plan import FIRST_EFFORT, GROWTH, MOST_EFFORT, PLANNING_SHARE
from pbpkit.search.preparation import Candidate, Preparation

if TYPE_CHECKING:
    from pbpkit.search._search import Search

T = TypeVar("T")

WORTH_RESTARTING = 2  # times less predicted work
LONGEST_ROUND = 2**60


class Searched(NamedTuple, Generic[T]):
    result: T
    simplified: Simplified  # the instance that it ran on


def no_tables(_: Candidate) -> float:
    return math.inf


class Race(Generic[T]):
    """`cost(candidate)` is what its tables would take, in ticks; infinite where they cannot run."""

    def __init__(
        self, preparation: Preparation, kernel: "type[Search[T]]", cost: Callable[[Candidate], float], limits: Limits
    ) -> None:
        self._preparation, self._kernel, self._cost, self._limits = preparation, kernel, cost, limits
        self._search: Search[T] | None = None
        self._searched, self._predicted = preparation.newest, math.inf

    def run(self) -> Searched[T] | None:
        """The search's result, or None if the tables of the preparation's best candidate should run."""
        preparation, effort = self._preparation, float(FIRST_EFFORT)
        while effort < PLANNING_SHARE * (cost := self._cost(preparation.best)):
            if not preparation.newest.has_logic and math.isfinite(cost):
                if effort > MOST_EFFORT:
                    break
                preparation.best.improve(effort, self._limits)
            elif (result := self._round(effort)) is not None:
                return Searched(result, self._searched.simplified)
            effort = min(effort * GROWTH, LONGEST_ROUND)
        self._search = None  # its cache makes room for the tables
        return None

    def _round(self, effort: float) -> T | None:
        newest, limits = self._preparation.newest, self._limits
        plan = newest.search_plan(limits)
        if self._search is None or newest is not self._searched or plan.work * WORTH_RESTARTING < self._predicted:
            self._search, self._searched, self._predicted = None, newest, plan.work
            self._search = self._kernel(newest.simplified.pbp, plan.depths(), plan.width, limits.memory)
        search = self._search
        if effort > MOST_EFFORT:
            return search.run(int(effort), limits)
        return beside(
            lambda own: search.run(int(effort), own), lambda own: self._preparation.advance(effort, own), limits
        )


def beside(main: Callable[[Limits], T | None], other: Callable[[Limits], None], limits: Limits) -> T | None:
    """Run both, on two cores where there are two. A result from `main` ends `other` early."""
    if limits.jobs == 1:
        if (result := main(limits)) is None:
            other(limits)
        return result
    own = limits.cancellable(jobs=limits.jobs - 1)
    failures: list[BaseException] = []

    def run() -> None:
        try:
            other(own)
        except Cancelled:
            pass
        except BaseException as failure:
            failures.append(failure)

    thread = threading.Thread(target=run)
    try:
        thread.start()
        result = main(limits)
        while result is None and thread.is_alive():
            thread.join(0.05)
            limits.poll()
    finally:
        own.cancel()
        if thread.ident:
            thread.join()
    if failures and result is None:
        raise failures[0]
    return result
