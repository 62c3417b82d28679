"""Count-preserving preprocessing. Each step has a file and a budget of its own; steps.hpp says what they promise."""

from collections.abc import Callable

from pbpkit.encode.simplify import Simplified
from pbpkit.limits import Limits
from pbpkit.model import PBP
from pbpkit.search.preprocess._preprocess import eliminate, probe, show_defined, subsume, vivify

Step = Callable[[PBP, int, Limits], tuple[PBP, bool]]  # given its budget in ticks; tells whether that was enough


def backbone(pbp: PBP, budget: int, limits: Limits) -> tuple[PBP, bool]:
    """The units and equivalences that take a SAT solver to see."""
    from pbpkit.search.backbone import implied_clauses

    clauses, finished = implied_clauses(pbp, limits, budget // 1000)
    return pbp.with_clauses(clauses), finished


# Cheap steps come first, and again after the dear ones, which leave them work.
KEEPING_VARIABLES: tuple[Step, ...] = (probe, subsume, vivify, backbone, probe, subsume)
ALL_STEPS: tuple[Step, ...] = (probe, subsume, eliminate, show_defined, vivify, backbone, eliminate, probe, subsume)
SETTLED = 0.99  # a pass that leaves this share of the instance has found about all there is


def size_of(pbp: PBP) -> int:
    return len(pbp.literals) + 3 * pbp.variables + (0 if pbp.hidden is None else 3 * int(pbp.hidden.sum()))


def preprocessed(
    simplified: Simplified, steps: tuple[Step, ...], effort: float, limits: Limits
) -> tuple[Simplified, bool]:
    """One pass of the steps, and whether another would be in vain."""
    before, complete = size_of(simplified.pbp), True
    for step in steps:
        changed, finished = step(simplified.pbp, int(effort * SHARES.get(step, 0.1)), limits)
        simplified, complete = simplified.replaced(changed, limits), complete and finished
    return simplified, complete and size_of(simplified.pbp) >= SETTLED * before


SHARES: dict[Step, float] = {backbone: 0.4, vivify: 0.25, eliminate: 0.2, show_defined: 0.3}
