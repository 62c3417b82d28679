"""Running the search on one instance, in a race with whatever else could count it.

A plan predicts what tables will take, but nothing predicts a search. So the search runs in rounds of growing effort,
and beside it the instance is preprocessed and its plan improved. The race ends when the search finishes, or when
it has cost too much beside the tables. Efforts are counted and each round waits for both sides, so the winner, and with
it the last digit of the answer, is the same on every run and for any number of cores.

With a ledger the searches leave checkpoints, start from one, and run on its workers if it has any.
"""

import functools
import math
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from pbpkit.encode.simplify import Simplified
from pbpkit.limits import Limits
from pbpkit.model.arrays import ints
from pbpkit.model.schedule import Schedule
from pbpkit.parts import FIRST_CHECKPOINT, Checkpoint, Guide, Ledger, Tally
from pbpkit.plan import FIRST_EFFORT, GROWTH, MOST_EFFORT, PLANNING_SHARE
from pbpkit.search.preparation import Candidate, Preparation
from pbpkit.search.runner import LAP, Runner, SpreadRunner

if TYPE_CHECKING:
    from pbpkit.parts.workers import Workers
    from pbpkit.search._search import Search

T = TypeVar("T")

WORTH_RESTARTING = 2  # times less predicted work
FIRST_COSTLY_RESTART = 500_000_000  # in shorter rounds little is at stake, and preprocessing still gains much
NEARLY_DONE = 0.5  # of a round: a search that seems to need less is neither restarted nor kept waiting
FIRST_SECOND_SEARCH = 30_000_000  # the effort from which a second search shares the other core
FIRST_SPREADING = 200_000_000  # and that from which the searches go to the workers
SEARCH_SHARE = 0.5  # of the tables' cost, that each search gets in all
HEAD_START, MOST_HEAD_START = 1.5, 12_000_000_000  # times what resumed searches have spent, and in ticks
LEAST_OWED = 0.1  # of a round, so that even runs too short for its preparation get on
SAME_MEMORY = 1.5  # a limit within this factor of the earlier one leaves that cost as it was
FULL_GUIDANCE, WEAK_GUIDANCE = 1e7, 10  # the plan's part in a variable's score, beside its number of open factors


class Searched(NamedTuple, Generic[T]):
    result: T
    simplified: Simplified  # the instance that it ran on; without images if that came from a checkpoint


Step = Callable[[Limits], Searched[T] | None]


class _Rival(NamedTuple, Generic[T]):
    runner: Runner[T]
    candidate: Candidate | None  # None if it came from a checkpoint

    def is_behind(self, newest: Candidate, guidance: float, effort: float) -> bool:
        """Whether a new search, with this guidance, should take its place before a round of this effort."""
        own = self.runner.tally.method
        costly = effort >= FIRST_COSTLY_RESTART
        guided = max(own.guidance, guidance) > WEAK_GUIDANCE if costly else own.guidance > 0
        at_stake = max(1, self.runner.spent / effort)  # more than a round only after a checkpoint
        outplanned = guided and newest.tables.plan.work * WORTH_RESTARTING * at_stake < own.work
        nearly_done = costly and self.runner.remaining() < NEARLY_DONE * effort
        return (outplanned or self.candidate not in (newest, None)) and not nearly_done

    def searched(self, result: T) -> Searched[T]:
        own = self.candidate.simplified if self.candidate else Simplified(self.runner.tally.method.pbp, ints())
        return Searched(result, own)


def no_tables(_: Candidate) -> float:
    return math.inf


class Race(Generic[T]):
    """`cost(candidate)` is what its tables would take, in ticks; infinite where they cannot run.

    A ledger needs a kernel that can count in parts.
    """

    def __init__(
        self,
        preparation: Preparation,
        kernel: "type[Search[T]]",
        cost: Callable[[Candidate], float],
        limits: Limits,
        ledger: Ledger | None = None,
    ) -> None:
        self._preparation, self._kernel, self._cost, self._limits = preparation, kernel, cost, limits
        self._ledger, self._thread = ledger, threading.current_thread()
        self._rivals: list[_Rival[T]] = []
        self._effort: float = FIRST_EFFORT
        self._repeated: float | None = None  # the round that a checkpoint was in
        self._budget = math.inf
        self._tables: Tally[Schedule] | None = None

    def run(self) -> Searched[T] | None:
        """The search's result, or None if tables should run: the ledger's, or else those of the best candidate."""
        try:
            searched = self._rounds()
            if searched:
                self._report()
            return searched
        finally:
            self._rivals.clear()  # their caches make room for the tables
            if self._ledger and self._ledger.workers:
                self._ledger.workers.release()

    def _rounds(self) -> Searched[T] | None:
        preparation = self._preparation
        while self._effort < PLANNING_SHARE * (cost := self._cost(preparation.best)):
            self._budget = SEARCH_SHARE * cost
            if self._ledger and self._effort >= FIRST_CHECKPOINT and (checkpoint := self._ledger.resume()):
                if not checkpoint.searches:
                    return None
                if searched := self._resume(checkpoint):
                    return searched
                if self._effort > MOST_EFFORT:
                    return self._laps()
            searching = preparation.newest.has_logic or math.isinf(cost)
            if self._effort > MOST_EFFORT:
                if not searching:
                    return None
                self._renew(0)
                self._renew(1)
                self._tables = Tally(preparation.best.tables.schedule(), None) if cost < math.inf else None
                return self._laps()
            if not searching:
                preparation.best.improve(self._effort, self._limits)
            elif searched := self._round(self._effort):
                return searched
            self._effort *= GROWTH
        return None

    def _resume(self, checkpoint: Checkpoint) -> Searched[T] | None:
        self._rivals = [_Rival(Runner(self._kernel, tally), None) for tally in checkpoint.searches]
        for rival in self._rivals:
            if not rival.runner.tally.open:
                return rival.searched(rival.runner.tally.finished)
        self._effort = self._repeated = min(checkpoint.effort, MOST_EFFORT)  # plans are not kept: the round runs again
        if 1 / SAME_MEMORY < checkpoint.memory / self._limits.memory < SAME_MEMORY:
            self._effort, self._budget, self._tables = checkpoint.effort, checkpoint.budget, checkpoint.tables
        return self._head_start() if self._in_turns() else None

    def _head_start(self) -> Searched[T] | None:
        """Unless the tables' turn is near, the resumed search that seems nearest its end may first try to reach it."""
        left = min(HEAD_START * sum(rival.runner.spent for rival in self._rivals), MOST_HEAD_START)
        while left > 0 and self._rivals[0].runner.spent + left < self._budget:
            need, place = min((rival.runner.remaining(), place) for place, rival in enumerate(self._rivals))
            effort, place = (min(need + LAP, left), place) if need < left else (left, 0)
            if searched := self._advance(place, effort, self._limits):
                return searched
            left -= effort
        return None

    def _round(self, effort: float) -> Searched[T] | None:
        self._renew(0)
        return self._both(lambda own: self._lead(self._owed(0, effort), own), lambda own: self._prepare(effort, own))

    def _owed(self, place: int, effort: float) -> float:
        """Of a round's effort. In a round that is run again, a search has had some, and it would delay the planner."""
        if self._effort != self._repeated or not self._in_turns():
            return effort
        return max(effort - self._rivals[place].runner.spent, LEAST_OWED * effort)

    def _lead(self, effort: float, limits: Limits) -> Searched[T] | None:
        searched = self._advance(0, effort, limits)
        if not searched and self._rivals[0].runner.remaining() < NEARLY_DONE**2 * effort:
            return self._advance(0, NEARLY_DONE * effort, limits)
        return searched

    def _prepare(self, effort: float, limits: Limits) -> Searched[T] | None:
        if effort >= FIRST_SECOND_SEARCH and (self._preparation.settled or effort >= 10 * FIRST_SECOND_SEARCH):
            share = 0.5 if self._preparation.settled else 0.1
            self._renew(1)
            if searched := self._advance(1, self._owed(1, share * effort), limits):
                return searched
            effort -= share * effort
        self._preparation.advance(effort, limits)
        return None

    def _laps(self) -> Searched[T] | None:
        """Once preparation has ended, the two searches have a core each."""
        if len(self._rivals) == 1:
            self._renew(1)
        while self._rivals[0].runner.spent < self._budget:
            stride = max(rival.runner.stride for rival in self._rivals)
            if searched := self._both(*(functools.partial(self._advance, place, stride) for place in (0, 1))):
                return searched
        return None

    def _renew(self, place: int) -> None:
        newest = self._preparation.newest
        plan, pbp, guidance = newest.tables.plan, newest.simplified.pbp, _guidance(newest, contrary=place > 0)
        if place == len(self._rivals) or self._rivals[place].is_behind(newest, guidance, self._effort):
            guide = Guide(pbp, plan.depths()[: pbp.variables + 1], guidance, plan.work)
            self._rivals[place : place + 1] = [_Rival(Runner(self._kernel, Tally(guide, None)), newest)]

    def _advance(self, place: int, effort: float, limits: Limits) -> Searched[T] | None:
        rival = self._rivals[place]
        if (workers := self._workers()) and not isinstance(rival.runner, SpreadRunner):
            rival = self._rivals[place] = rival._replace(runner=SpreadRunner(self._kernel, rival.runner.tally, workers))
        tallied = self._ledger and self._effort >= FIRST_CHECKPOINT
        result = rival.runner.run(effort, limits, self._report if tallied else None)
        return None if result is None else rival.searched(result)

    def _both(self, main: Step[T], other: Step[T]) -> Searched[T] | None:
        if self._in_turns():
            return main(self._limits) or other(self._limits)
        return beside(main, other, self._limits)

    def _in_turns(self) -> bool:
        return self._limits.jobs == 1 or self._workers() is not None

    def _workers(self) -> "Workers | None":
        return self._ledger.workers if self._ledger and self._effort >= FIRST_SPREADING else None

    def _report(self) -> None:
        if self._ledger and self._effort >= FIRST_CHECKPOINT and threading.current_thread() is self._thread:
            searches = [rival.runner.tally for rival in self._rivals]
            self._ledger.record(Checkpoint(searches, self._tables, self._effort, self._budget, self._limits.memory))


def _guidance(candidate: Candidate, contrary: bool) -> float:
    """The first search follows the plan as far as its width suggests; a contrary one does the opposite."""
    plan, pbp = candidate.tables.plan, candidate.simplified.pbp
    # As in sharpSAT-TD: a plan much narrower than the instance dictates the order, and a wide one breaks ties.
    width = math.log2(plan.largest + 2)
    guidance = min(FULL_GUIDANCE, 100 * math.exp(min(50, pbp.variables / width)) / (pbp.variables + 1))
    if contrary:
        return 0 if guidance > WEAK_GUIDANCE else FULL_GUIDANCE
    return guidance


def beside(main: Callable[[Limits], T | None], other: Callable[[Limits], T | None], limits: Limits) -> T | None:
    """The result of `main`, or else that of `other`, which runs on another core."""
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
