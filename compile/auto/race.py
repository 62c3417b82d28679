"""Choosing between tables and search for one instance.

A plan predicts what tables will take, but nothing predicts a search. So the two race in rounds of growing effort: on
one core the search runs, and on the other the plan and the instance improve. The race ends when the search finishes, or
when another round would cost too much beside the tables. Efforts are counted and each round waits for both sides, so
the winner, and with it the last digit of the answer, is the same on every run and for any number of cores.
"""

import math
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from pbpkit.encode.simplify import Simplified
from pbpkit.limits import Cancelled, Limits
from pbpkit.model.weights import ZERO
from pbpkit.plan import FIRST_EFFORT, GROWTH, MOST_EFFORT, PLANNING_SHARE, Plan, TablePlan
from pbpkit.search.counter import WORTH_RESTARTING, with_backbone

if TYPE_CHECKING:
    from pbpkit.search._search import Search

T = TypeVar("T")
U = TypeVar("U")

LEAST_CLAUSE_SHARE = 0.05  # with fewer clauses among its factors, search is only a slow way to fill tables
FIRST_BACKBONE_EFFORT = 5_000_000


class Candidate:
    """An instance with its plans. They differ only where long clauses were split for the tables."""

    def __init__(self, simplified: Simplified, limits: Limits) -> None:
        self.simplified = simplified
        self.tables = TablePlan(simplified.pbp, limits)
        self._own: Plan | None = None
        self._backbone_complete = False

    def search_plan(self, limits: Limits) -> Plan:
        if self.tables.pbp is self.simplified.pbp:
            return self.tables.plan
        self._own = self._own or Plan(self.simplified.pbp, limits)
        return self._own

    def improve(self, effort: float, limits: Limits) -> None:
        plans = [self.tables.plan] if self._own is None else [self.tables.plan, self._own]
        for plan in plans:
            plan.improve(int(effort / len(plans)), limits)

    def prepared(self, effort: float, backbone: bool, limits: Limits) -> "Candidate":
        """This one with better plans, or a smaller instance with a plan as good. Takes about `effort` on one core."""
        if backbone and not self._backbone_complete:
            effort /= 2
            smaller, self._backbone_complete = with_backbone(self.simplified, effort, limits)
            if smaller is not None:
                other = Candidate(smaller, limits)
                other._backbone_complete = self._backbone_complete
                other.improve(effort / 2, limits)
                return other if other.tables.plan.work <= self.tables.plan.work else self
        self.improve(effort / 2, limits)
        return self

    @property
    def has_logic(self) -> bool:
        pbp = self.simplified.pbp
        wide = np.diff(pbp.offsets) > 1
        return bool(np.count_nonzero(pbp.p == ZERO) > LEAST_CLAUSE_SHARE * np.count_nonzero(wide))


class Searched(NamedTuple, Generic[T]):
    result: T
    simplified: Simplified


class Race(Generic[T]):
    """`cost(candidate)` is what its tables would take, in ticks; infinite where they cannot run."""

    def __init__(
        self, candidate: Candidate, kernel: "type[Search[T]]", cost: Callable[[Candidate], float], limits: Limits
    ) -> None:
        self.best, self._kernel, self._cost, self._limits = candidate, kernel, cost, limits
        self._search: Search[T] | None = None
        self._searched, self._predicted = candidate.simplified, math.inf

    def run(self) -> Searched[T] | None:
        """The search's result, or None if the tables of `best` should run."""
        effort: float = FIRST_EFFORT
        while effort < PLANNING_SHARE * (cost := self._cost(self.best)):
            if not self.best.has_logic and math.isfinite(cost):
                if effort > MOST_EFFORT:
                    break
                self.best.improve(effort, self._limits)
            elif (result := self._round(effort)) is not None:
                return Searched(result, self._searched)
            effort *= GROWTH
        self._search = None  # its cache makes room for the tables
        return None

    def _round(self, effort: float) -> T | None:
        plan, limits = self.best.search_plan(self._limits), self._limits
        if self._search is None or plan.work * WORTH_RESTARTING < self._predicted:
            self._search, self._searched, self._predicted = None, self.best.simplified, plan.work
            self._search = self._kernel(self._searched.pbp, plan.depths(), plan.width, limits.memory)
        search = self._search
        if effort > MOST_EFFORT:
            return search.run(int(min(effort, 2**62)), limits)
        return beside(lambda own: search.run(int(effort), own), lambda own: self._prepare(effort, own), limits)

    def _prepare(self, effort: float, limits: Limits) -> None:
        self.best = self.best.prepared(effort, effort >= FIRST_BACKBONE_EFFORT, limits)


def beside(main: Callable[[Limits], U | None], other: Callable[[Limits], None], limits: Limits) -> U | None:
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
