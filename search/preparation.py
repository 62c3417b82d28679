"""An instance that gets smaller, and plans for it that get better, the more effort they are given."""

import numpy as np

from pbpkit.encode.simplify import Simplified
from pbpkit.limits import Limits
from pbpkit.model.weights import ZERO
from pbpkit.plan import Plan, TablePlan
from pbpkit.search.preprocess import Step, preprocessed, size_of

LEAST_CLAUSE_SHARE = 0.05  # with fewer clauses among its factors, search is only a slow way to fill tables
FIRST_PREPROCESSING = 2_000_000  # ticks
PREPROCESSING_SHARE = 0.7
WORTH_REPLANNING = 0.96  # of the instance's size


class Candidate:
    """An instance with its plans. They differ only where long clauses were split for the tables."""

    def __init__(self, simplified: Simplified, limits: Limits) -> None:
        self.simplified = simplified
        self.tables = TablePlan(simplified.pbp, limits)
        self._own: Plan | None = None
        pbp = simplified.pbp
        clauses, wide = np.count_nonzero(pbp.p == ZERO), np.count_nonzero(np.diff(pbp.offsets) > 1)
        self.has_logic = bool(clauses > LEAST_CLAUSE_SHARE * wide)

    @property
    def work(self) -> float:
        """Of its tables; infinite under a projection, which they cannot make."""
        return self.tables.plan.work if self.simplified.pbp.hidden is None else float("inf")

    def search_plan(self, limits: Limits) -> Plan:
        if self.tables.pbp is self.simplified.pbp:
            return self.tables.plan
        self._own = self._own or Plan(self.simplified.pbp, limits)
        return self._own

    def improve(self, effort: float, limits: Limits) -> None:
        plans = [self.tables.plan] if self._own is None else [self.tables.plan, self._own]
        for plan in plans:
            plan.improve(int(effort / len(plans)), limits)


class Preparation:
    """`newest` is the most preprocessed candidate, which suits the search; `best` has the least work for tables."""

    def __init__(self, candidate: Candidate, steps: tuple[Step, ...]) -> None:
        self.newest = self.best = candidate
        self._latest, self._steps = candidate.simplified, steps
        self._settled = False

    def advance(self, effort: float, limits: Limits) -> None:
        """Takes about `effort` on one core."""
        if effort >= FIRST_PREPROCESSING and self.newest.has_logic and not self._settled:
            self._latest, self._settled = preprocessed(self._latest, self._steps, PREPROCESSING_SHARE * effort, limits)
            old, new = self.newest.simplified.pbp, self._latest.pbp
            if size_of(new) < WORTH_REPLANNING * size_of(old) or (old.hidden is None) != (new.hidden is None):
                self.newest = Candidate(self._latest, limits)
            effort *= 1 - PREPROCESSING_SHARE / 2
        self.newest.improve(effort / 2, limits)
        if self.newest.work <= self.best.work:
            self.best = self.newest
