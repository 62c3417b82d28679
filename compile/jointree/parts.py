"""A long schedule as a sum of slices. Each runs on the same tree, so the work that this adds is known beforehand."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence

from pbpkit.compile import jointree
from pbpkit.compile.jointree import _jointree
from pbpkit.limits import Limits
from pbpkit.model.schedule import Part, Schedule
from pbpkit.model.wide import Number
from pbpkit.parts import Checkpoint, Ledger, Tally

SHORTEST_TASK = 50_000_000  # ticks
MOST_PARTS = 4096


def count(tally: Tally[Schedule], limits: Limits, exact: bool, ledger: Ledger) -> Number:
    schedule, workers = tally.method, ledger.workers
    parts = divided(schedule, tally.open, workers.size if workers else 1, limits, exact)
    count_part = functools.partial(_count_part, exact=exact)
    counts = workers.map(count_part, schedule, parts) if workers else (count_part(schedule, p, limits) for p in parts)
    tally, progress = tally._replace(open=parts), limits.progress
    if progress:  # a kernel knows only how far it is in its part
        limits.progress = lambda own: progress(1 - (len(tally.open) - (own or 0)) / len(parts))
    try:
        ledger.record(Checkpoint(tables=tally))
        for number in counts:
            tally = Tally(schedule, tally.plus(number), tally.open[1:])
            ledger.record(Checkpoint(tables=tally))
    finally:
        limits.progress = progress
    total: Number = tally.finished
    return total


def divided(schedule: Schedule, parts: Sequence[Part], workers: int, limits: Limits, exact: bool) -> Sequence[Part]:
    """The parts, which fix the same axes, divided if there is just the whole, or too few for the workers."""
    if not parts:
        return parts
    first = dataclasses.replace(schedule, part=parts[0])
    cost = jointree.cost(schedule.pbp, jointree.forecast(first, limits).work, exact)
    needed = min(workers / len(parts), cost / SHORTEST_TASK)
    wanted = max(needed, 0 if parts[0] else min(cost / jointree.PART_COST, max(MOST_PARTS, 4 * workers)))
    axes = _jointree.dividing_axes(first, limits.memory, needed, wanted, limits)
    slices = list(itertools.product(*map(schedule.states_of, axes.tolist())))
    return tuple(part + states for part in parts for states in slices)


def _count_part(schedule: Schedule, part: Part, limits: Limits, exact: bool) -> Number:
    return jointree.execute(dataclasses.replace(schedule, part=part), limits, exact)
