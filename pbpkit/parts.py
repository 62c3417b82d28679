"""A count as a sum of independent parts, each the instance under some literals. Finished parts stay in the cache.

The parts are the leaves of a binary tree. A task either counts its part or returns the variable to split it on: at once
near the root, and elsewhere when it has run too long.
"""

import functools
import math
import numbers
import operator
import time
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from pbpkit import backends
from pbpkit.cache import Cache
from pbpkit.encode.simplify import simplify
from pbpkit.errors import InputError, LimitError
from pbpkit.limits import MEGABYTE, Limits
from pbpkit.model import PBP
from pbpkit.model.wide import Number
from pbpkit.result import Result
from pbpkit.search.preparation import Candidate, Preparation
from pbpkit.search.preprocess import ALL_STEPS
from pbpkit.workers import Workers

LEAST_PARTS, PARTS_PER_WORKER = 16, 4
PATIENCE = 1.5  # seconds, at first. It doubles whenever a part outlasts it, so few attempts are thrown away
EASY = 1e6  # work that is not worth splitting
PREPARATION = 200_000_000  # ticks, once for all parts

Part = tuple[int, ...]
Counted = tuple[Number, str]


class Task(NamedTuple):
    part: Part
    patience: float
    backend: str
    exact: bool


class Splitter:
    """A counter, as `backends.counter` gives one."""

    def __init__(self, backend: str, parts: int | None, workers: Workers, cache: Cache | None) -> None:
        if parts is not None and not (isinstance(parts, numbers.Integral) and parts > 0):
            raise InputError(f"parts must be a positive whole number, not {parts!r}")
        self._depth = math.ceil(math.log2(parts or max(LEAST_PARTS, PARTS_PER_WORKER * workers.size)))
        self._backend, self._workers, self._cache = backend, workers, cache
        self._bounding = True  # not once negative weights were seen: their magnitudes are counted next

    def __call__(self, pbp: PBP, limits: Limits, exact: bool) -> Counted:
        self._bounding &= not pbp.signed
        start = time.perf_counter()
        counts: dict[Part, Counted] = {}
        try:
            self._count(self._prepared(pbp, limits), exact, counts)
        except LimitError as error:
            if counts and self._bounding:
                error.lower_bound = Result(*_total(counts), False, time.perf_counter() - start)
                error.args = (f"{error}; {len(counts)} finished parts give the lower bound {error.lower_bound}",)
            raise
        return _total(counts)

    def _prepared(self, pbp: PBP, limits: Limits) -> PBP:
        if self._backend not in ("auto", "search"):
            return pbp
        preparation = Preparation(Candidate(simplify(pbp, limits), limits), ALL_STEPS)
        if preparation.newest.work > EASY and preparation.newest.has_logic:
            preparation.advance(PREPARATION, limits)
        return preparation.newest.simplified.pbp

    def _count(self, pbp: PBP, exact: bool, counts: dict[Part, Counted]) -> None:
        cache, workers, shared = self._cache, self._workers, self._workers.share(pbp)
        waiting: list[Part] = [()]
        running: dict[Future[Counted | int], tuple[Task, str]] = {}
        patience = PATIENCE
        while waiting or running:
            if waiting and len(running) < workers.size:
                part = waiting.pop()
                key = cache.key(pbp, "part", part, self._backend, exact) if cache else ""
                outcome = cache and (cache.load_count(key) or cache.load_split(key))
                if not outcome:
                    task = Task(part, patience if len(part) >= self._depth else 0, self._backend, exact)
                    running[workers.submit(solve, shared, task)] = task, key
                    continue
            else:
                future, outcome = workers.first(running, sum(0.5 ** len(own) for own in counts))
                task, key = running.pop(future)
                part, patience = task.part, max(patience, 2 * task.patience if isinstance(outcome, int) else 0)
                if cache:
                    cache.store_split(key, outcome) if isinstance(outcome, int) else cache.store_count(key, *outcome)
            if isinstance(outcome, int):
                waiting += [(*part, outcome), (*part, -outcome)]
            else:
                counts[part] = outcome


def solve(whole: PBP, task: Task, limits: Limits) -> Counted | int:
    """The part's count, or a variable to split it on."""
    pbp, count = whole.with_clauses([literal] for literal in task.part), backends.counter(task.backend)
    if task.patience:
        own = Limits(
            min(task.patience, limits.remaining() + 1e-3), limits.memory / MEGABYTE, limits.jobs, limits.progress
        )
        try:
            return count(pbp, own, task.exact)
        except LimitError:
            limits.poll()
            if own.remaining():
                raise
    return _splitting_variable(pbp, limits) or count(pbp, limits, task.exact)


def _splitting_variable(pbp: PBP, limits: Limits) -> int | None:
    """Of the variables that the plan would have a search decide first, the one in most factors."""
    candidate = Candidate(simplify(pbp, limits), limits)
    (simplified, images), plan = candidate.simplified, candidate.tables.plan
    allowed = np.arange(1, simplified.variables + 1)
    if simplified.hidden is not None:  # the models of a hidden variable's two parts may have the same projection
        allowed = allowed[simplified.hidden[1:] == 0]
    if plan.work < EASY or not len(allowed):
        return None
    occurrences = np.bincount(np.abs(simplified.literals), minlength=simplified.variables + 1)
    variable = allowed[np.lexsort((-occurrences[allowed], plan.depths()[allowed]))[0]]
    originals = np.flatnonzero(images >> 1 == variable)
    originals = originals if pbp.hidden is None else originals[pbp.hidden[originals] == 0]
    return int(originals[0]) if len(originals) else None


def _total(counts: dict[Part, Counted]) -> Counted:
    """In the tree's order, whichever part finished first."""
    total = functools.reduce(operator.add, (counts[part][0] for part in sorted(counts)))
    return total, "+".join(sorted({name for _, names in counts.values() for name in names.split("+")}))
