"""The `jointree` backend: a project-join tree executed on dense tables."""

from typing import NamedTuple

from pbpkit.compile.jointree import _jointree, residues
from pbpkit.encode.simplify import simplify
from pbpkit.limits import Limits
from pbpkit.model import PBP
from pbpkit.model.schedule import Schedule
from pbpkit.model.wide import Number
from pbpkit.plan import TablePlan

# What a unit of a plan's work takes, in ticks. Never scaled by the cores, so that they change no decision.
TICKS_PER_WORK = 0.2


class Forecast(NamedTuple):
    """What a schedule takes within the memory limit."""

    work: float  # with every slice counted
    memory: float  # in bytes, to count
    slices: float
    query_memory: float  # in bytes, for the passes of one row


def forecast(schedule: Schedule, limits: Limits, memory: float | None = None) -> Forecast:
    return Forecast(*_jointree.forecast(schedule, memory or limits.memory, limits))


def cost(pbp: PBP, work: float, exact: bool) -> float:
    """The ticks that a plan with this much work takes."""
    return residues.cost(pbp, work) if exact else TICKS_PER_WORK * work


def count(pbp: PBP, limits: Limits, exact: bool) -> Number:
    tables = TablePlan(simplify(pbp, limits).pbp, limits)
    rate = cost(tables.pbp, tables.plan.work, exact) / max(tables.plan.work, 1)
    return execute(tables.improved(rate, limits).schedule(), limits, exact)


def execute(schedule: Schedule, limits: Limits, exact: bool) -> Number:
    if exact:
        return residues.count(schedule, forecast(schedule, limits).work, limits)
    return _jointree.count_wide(schedule, schedule.pbp.weights, limits)
