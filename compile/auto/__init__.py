"""The `auto` backend: simplify, split into components, and count each with whichever backend is faster on it."""

import dataclasses
import functools
import math
import operator
from collections.abc import Iterator

import numpy as np

from pbpkit.compile import jointree
from pbpkit.compile.auto.race import Candidate, Race
from pbpkit.encode.simplify import Simplified, simplify
from pbpkit.limits import Limits
from pbpkit.model import PBP
from pbpkit.model.arrays import ints
from pbpkit.model.wide import Number
from pbpkit.search._search import ExactSearch, WideSearch

HARD_COMPONENT = 20_000_000  # ticks of table work; easier components are counted together
HOPELESS = 1e15  # ticks: days


def count(pbp: PBP, limits: Limits, exact: bool) -> tuple[Number, str]:
    """The count, and the backends that had a part in it."""
    counts, backends = [], set()
    for candidate in _components(Candidate(simplify(pbp, limits), limits), limits, exact):
        race = Race(candidate, ExactSearch if exact else WideSearch, lambda c: table_cost(c, limits, exact), limits)
        searched = race.run()
        counts.append(searched.result if searched else jointree.execute(race.best.tables.schedule(), limits, exact))
        backends.add("search" if searched else "jointree")
        if not counts[-1]:
            break
    return functools.reduce(operator.mul, counts), "+".join(sorted(backends))


def table_cost(candidate: Candidate, limits: Limits, exact: bool) -> float:
    """In ticks, with the slices that the memory limit calls for."""
    tables = candidate.tables
    rate, work = jointree.ticks_per_work(exact), tables.plan.work
    if rate * work < HOPELESS and 64 * tables.plan.largest > limits.memory:
        work = jointree.forecast(tables.schedule(), limits).work
    return rate * work if rate * work < HOPELESS else math.inf


def _components(whole: Candidate, limits: Limits, exact: bool) -> Iterator[Candidate]:
    """The easy components as one instance, which may prove the count zero, and then each hard one."""
    pbp = whole.simplified.pbp
    labels = whole.tables.plan.hard_components(HARD_COMPONENT / jointree.ticks_per_work(exact))[: pbp.variables + 1]
    sizes = np.bincount(labels[1:], minlength=1)
    if np.count_nonzero(sizes) <= 1 or (len(sizes) == 2 and sizes[0] < sizes[1] / 20):
        yield whole
        return
    for label in range(len(sizes)):
        part = pbp.restricted(labels == label)
        part = dataclasses.replace(part, scale=ints()) if label else part
        yield Candidate(Simplified(part, ints(2 * np.arange(part.variables + 1))), limits)
