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
from pbpkit.limits import Limits
from pbpkit.plan import FIRST_EFFORT, GROWTH, MOST_EFFORT, PLANNING_SHARE
from pbpkit.search.preparation import Candidate, Preparation

if TYPE_CHECKING:
    from pbpkit.search._search import Search

T = TypeVar("T")

WORTH_RESTARTING = 2  # times less predicted work
FIRST_SECOND_SEARCH = 30_000_000  # the effort from which a second search shares the other core
LAP = 300_000_000  # the two searches meet this often, once they have a core each
FULL_GUIDANCE, WEAK_GUIDANCE = 1e7, 10  # the plan's part in a variable's score, beside its number of open factors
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
        self._runners: list[_Runner[T]] = []

    def run(self) -> Searched[T] | None:
        """The search's result, or None if the tables of the preparation's best candidate should run."""
        preparation, effort = self._preparation, float(FIRST_EFFORT)
        while effort < PLANNING_SHARE * (cost := self._cost(preparation.best)):
            if not preparation.newest.has_logic and math.isfinite(cost):
                if effort > MOST_EFFORT:
                    break
                preparation.best.improve(effort, self._limits)
            elif searched := self._round(effort):
                return searched
            effort = min(effort * GROWTH, LONGEST_ROUND)
        self._runners.clear()  # their caches make room for the tables
        return None

    def _round(self, effort: float) -> Searched[T] | None:
        first = self._runner(0)
        if effort <= MOST_EFFORT:
            return beside(lambda own: first.run(effort, own), lambda own: self._prepare(effort, own), self._limits)
        second = self._runner(1)
        for _ in range(math.ceil(effort / LAP)):
            if searched := beside(lambda own: first.run(LAP, own), lambda own: second.run(LAP, own), self._limits):
                return searched
        return None

    def _prepare(self, effort: float, limits: Limits) -> Searched[T] | None:
        if effort >= FIRST_SECOND_SEARCH and (self._preparation.settled or effort >= 10 * FIRST_SECOND_SEARCH):
            share = 0.5 if self._preparation.settled else 0.1
            if searched := self._runner(1).run(share * effort, limits):
                return searched
            effort -= share * effort
        self._preparation.advance(effort, limits)
        return None

    def _runner(self, index: int) -> "_Runner[T]":
        newest = self._preparation.newest
        if index == len(self._runners) or self._runners[index].is_behind(newest):
            self._runners[index : index + 1] = [_Runner(self._kernel, newest, contrary=index > 0)]
        return self._runners[index]


class _Runner(Generic[T]):
    """One search. The first follows the plan as far as its width suggests; a contrary one does the opposite."""

    def __init__(self, kernel: "type[Search[T]]", candidate: Candidate, contrary: bool) -> None:
        plan, variables = candidate.tables.plan, candidate.simplified.pbp.variables
        self._candidate, self._work, self._kernel = candidate, plan.work, kernel
        self._depths = plan.depths()[: variables + 1]
        # As in sharpSAT-TD: a plan much narrower than the instance dictates the order, and a wide one breaks ties.
        width = math.log2(plan.largest + 2)
        self._guidance = min(FULL_GUIDANCE, 100 * math.exp(min(50, variables / width)) / (variables + 1))
        if contrary:
            self._guidance = 0 if self._guidance > WEAK_GUIDANCE else FULL_GUIDANCE
        self._search: Search[T] | None = None

    def is_behind(self, newest: Candidate) -> bool:
        outplanned = self._guidance > 0 and newest.tables.plan.work * WORTH_RESTARTING < self._work
        return newest is not self._candidate or outplanned

    def run(self, effort: float, limits: Limits) -> Searched[T] | None:
        simplified = self._candidate.simplified
        if self._search is None:
            self._search = self._kernel(simplified.pbp, self._depths, self._guidance, limits.memory // 2)
        result = self._search.run(int(effort), limits)
        return None if result is None else Searched(result, simplified)


def beside(main: Callable[[Limits], T | None], other: Callable[[Limits], T | None], limits: Limits) -> T | None:
    """The result of `main`, or else that of `other`; on two cores where there are two."""
    if limits.jobs == 1:
        result = main(limits)
        return other(limits) if result is None else result
    own = limits.cancellable(jobs=limits.jobs - 1)
    results: list[T | None] = []
    failures: list[BaseException] = []

    def run() -> None:
        try:
            results.append(other(own))
        except BaseException as failure:  # Cancelled too, which nobody then looks at
            failures.append(failure)
        finished.set()

    # Waiting is on an event, because Ctrl-C inside `join` makes Python take a running thread for ended.
    thread, finished = threading.Thread(target=run), threading.Event()
    try:
        thread.start()
        result = main(limits)
        while result is None and not finished.wait(0.05):
            limits.poll()
    finally:
        own.cancel()
        if thread.ident:
            thread.join()
    if failures and result is None:
        raise failures[0]
    return results[0] if result is None else result
