"""The `jointree` backend: a project-join tree executed on dense tables."""

from typing import NamedTuple

from pbpkit.compile.jointree import _jointree
from pbpkit.encode.simplify import simplify
from pbpkit.limits import Limits
from pbpkit.model import PBP
from pbpkit.model.schedule import Schedule
from pbpkit.model.wide import Number
from pbpkit.plan import TablePlan

# What a unit of a plan's work takes, in ticks. Never scaled by the cores, so that they change no decision.
TICKS_PER_WORK = 0.2
TICKS_PER_EXACT_WORK = 10


class Forecast(NamedTuple):
    """What a schedule takes within the memory limit."""

    work: float  # with every slice counted
    memory: float  # in bytes, to count
    slices: float
    query_memory: float  # in bytes, for the passes of one row


def forecast(schedule: Schedule, limits: Limits, memory: float | None = None) -> Forecast:
    return Forecast(*_jointree.forecast(schedule, memory or limits.memory, limits))


def ticks_per_work(exact: bool) -> float:
    return TICKS_PER_EXACT_WORK if exact else TICKS_PER_WORK


def count(pbp: PBP, limits: Limits, exact: bool) -> Number:
    planned = TablePlan(simplify(pbp, limits).pbp, limits).improved(ticks_per_work(exact), limits)
    return execute(planned.schedule(), limits, exact)


def execute(schedule: Schedule, limits: Limits, exact: bool) -> Number:
    return _jointree.count_exact(schedule, limits) if exact else _jointree.count_wide(schedule, limits)
