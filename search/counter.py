"""The `search` backend: the kernel of counter.hpp, with preparation paid for by the time that the search takes.

Nothing predicts how long a search will run. So it runs in rounds of growing effort, and between them a share of that
effort goes into the backbone and a better plan. It starts again only where those have gained much.
"""

from typing import TYPE_CHECKING, TypeVar

from pbpkit.encode.simplify import Simplified, simplify
from pbpkit.limits import Limits
from pbpkit.model import PBP
from pbpkit.model.wide import Number
from pbpkit.plan import Plan
from pbpkit.search._search import ExactSearch, WideSearch

if TYPE_CHECKING:
    from pbpkit.search._search import Search

# Efforts are in the kernels' ticks, of about a nanosecond.
FIRST_EFFORT = 5_000_000
GROWTH = 3
LAST_PREPARED_EFFORT = 10_000_000_000
BACKBONE_SHARE, PLANNING_SHARE = 0.7, 0.4
WORTH_RESTARTING = 2  # times less predicted work

T = TypeVar("T")


def count(pbp: PBP, limits: Limits, exact: bool) -> Number:
    return search(ExactSearch if exact else WideSearch, pbp, limits)[0]


def search(kernel: "type[Search[T]]", pbp: PBP, limits: Limits) -> tuple[T, Simplified]:
    """The kernel's result, and the instance that it ran on."""
    simplified = simplify(pbp, limits)
    plan = Plan(simplified.pbp, limits)
    effort = FIRST_EFFORT
    while True:
        running = kernel(simplified.pbp, plan.depths(), plan.width, limits.memory)
        started_on, predicted = simplified, plan.work
        while plan.work * WORTH_RESTARTING >= predicted:
            if (result := running.run(effort, limits)) is not None:
                return result, started_on
            if effort <= LAST_PREPARED_EFFORT:
                simplified, plan = prepared(simplified, plan, effort, limits)
                effort *= GROWTH
        del running  # its cache goes before the next one grows


def prepared(simplified: Simplified, plan: Plan, effort: int, limits: Limits) -> tuple[Simplified, Plan]:
    """An instance with the same count, and a plan for it that is at least as good as this one."""
    planning = int(effort * PLANNING_SHARE)
    if smaller := with_backbone(simplified, effort * BACKBONE_SHARE, limits)[0]:
        other = Plan(smaller.pbp, limits)
        other.improve(planning, limits)
        if other.work <= plan.work:
            return smaller, other
    plan.improve(planning, limits)
    return simplified, plan


def with_backbone(simplified: Simplified, effort: float, limits: Limits) -> tuple[Simplified | None, bool]:
    """The instance without the variables that a SAT solver shows fixed or equal, if any; and whether that is all."""
    from pbpkit.search.backbone import implied_clauses

    clauses, complete = implied_clauses(simplified.pbp, limits, int(effort / 1000))
    smaller = simplified.given(clauses, limits) if clauses else simplified
    return smaller if smaller.pbp.variables < simplified.pbp.variables else None, complete
