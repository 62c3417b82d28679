"""A long schedule as a sum of slices. Each runs on the same tree, so the work that this adds is known beforehand."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction

from pbpkit.compile import jointree
from pbpkit.compile.jointree import _jointree, residues
from pbpkit.limits import Limits
from pbpkit.model.schedule import Part, Schedule
from pbpkit.model.wide import Number
from pbpkit.parts import Checkpoint, Ledger, Passes, Tally
from pbpkit.parts.workers import Workers

SHORTEST_TASK = 50_000_000  # ticks
MOST_PARTS = 4096
PASSES_PER_WORKER, SLICES_PER_WORKER = 2, 16  # enough to share the work evenly


def count(tally: Tally[Schedule], limits: Limits, exact: bool, ledger: Ledger, passes: Passes | None = None) -> Number:
    """`passes` are those that an earlier run made over the first open part."""
    schedule, workers = tally.method, ledger.workers or Workers(limits)
    # An exact count's passes are independent too. Unlike slices they add no work, however even the tree is.
    many_passes = exact and residues.likely_bits(schedule.pbp) >= PASSES_PER_WORKER * workers.size * residues.PRIME_BITS
    parts = tally.open if passes else divided(schedule, tally.open, 1 if many_passes else workers.size, limits, exact)
    tally, progress = tally._replace(open=parts), limits.progress
    share = 0.0  # of the first open part's passes

    def count_by_passes(part: Part) -> Number:
        nonlocal passes, share
        own = dataclasses.replace(schedule, part=part)
        if not passes:
            primes = residues.count_or_primes(own, jointree.forecast(own, limits).work, limits)
            if isinstance(primes, Fraction):
                return primes
            passes = Passes(primes)
        needed, found = passes.primes, list(passes.residues)
        for residue in workers.map(residues.residue, own, needed[len(found) :]):
            found.append(residue)
            share = len(found) / len(needed)
            ledger.record(Checkpoint(tables=tally, passes=Passes(needed, tuple(found))))
        passes, share = None, 0
        return residues.combined(schedule.pbp, needed, found)

    if passes or (many_passes and len(parts) < SLICES_PER_WORKER * workers.size):
        counts: Iterator[Number] = map(count_by_passes, parts)
    else:
        counts = workers.map(functools.partial(_count_part, exact=exact), schedule, parts)
    if progress:  # a kernel knows only how far it is in its part
        limits.progress = lambda own: progress(1 - (len(tally.open) - (share or own or 0)) / len(parts))
    try:
        ledger.record(Checkpoint(tables=tally, passes=passes), ahead=jointree.PART_COST)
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
