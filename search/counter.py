"""The `search` backend: the kernel of counter.hpp, with preparation paid for by the time that the search takes.

Nothing predicts how long a search will run. So it runs in rounds of growing effort, and between them a share of that
effort goes into the backbone and a better plan. It starts again only where those have gained much.
"""

from pbpkit.encode.simplify import simplify
from pbpkit.limits import Limits
from pbpkit.model import PBP
from pbpkit.model.wide import Number
from pbpkit.plan import Plan
from pbpkit.search._search import ExactSearch, WideSearch

# Efforts are in the kernels' ticks, of about a nanosecond.
FIRST_EFFORT = 5_000_000
GROWTH = 3
LAST_PREPARED_EFFORT = 10_000_000_000
BACKBONE_SHARE, PLANNING_SHARE = 0.7, 0.4
WORTH_RESTARTING = 2  # times less predicted work


def count(pbp: PBP, limits: Limits, exact: bool) -> Number:
    pbp = simplify(pbp, limits)
    plan = Plan(pbp, limits)
    effort = FIRST_EFFORT
    while True:
        search = (ExactSearch if exact else WideSearch)(pbp, plan.depths(), plan.width, limits.memory)
        predicted = plan.work
        while plan.work * WORTH_RESTARTING >= predicted:
            if (result := search.run(effort, limits)) is not None:
                return result
            if effort <= LAST_PREPARED_EFFORT:
                pbp, plan = prepared(pbp, plan, effort, limits)
                effort *= GROWTH
        del search  # its cache goes before the next one grows


def prepared(pbp: PBP, plan: Plan, effort: int, limits: Limits) -> tuple[PBP, Plan]:
    """A simplified instance with the same count, and a plan for it that is at least as good as this one."""
    from pbpkit.search.backbone import implied_clauses

    planning = int(effort * PLANNING_SHARE)
    if clauses := implied_clauses(pbp, limits, int(effort * BACKBONE_SHARE / 1000)):
        smaller = simplify(pbp.with_clauses(clauses), limits)
        if smaller.variables < pbp.variables:
            other = Plan(smaller, limits)
            other.improve(planning, limits)
            if other.work <= plan.work:
                return smaller, other
    plan.improve(planning, limits)
    return pbp, plan
