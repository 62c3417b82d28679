"""The `search` backend: the kernel of counter.hpp, with planning paid for by the time that the search takes."""

from pbpkit.encode.simplify import simplify
from pbpkit.limits import Limits
from pbpkit.model import PBP
from pbpkit.model.wide import Number
from pbpkit.plan import Plan
from pbpkit.search._search import ExactSearch, WideSearch

FIRST_EFFORT = 4_000_000  # ticks


def count(pbp: PBP, limits: Limits, exact: bool) -> Number:
    pbp = simplify(pbp, limits)
    plan = Plan(pbp, limits)
    effort = FIRST_EFFORT
    while True:
        search = (ExactSearch if exact else WideSearch)(pbp, plan.depths(), plan.width, limits.memory)
        work = plan.work
        while plan.work >= work / 2:
            if (result := search.run(effort, limits)) is not None:
                return result
            plan.improve(min(effort, 2_000_000_000) // 2, limits)
            effort *= 3
