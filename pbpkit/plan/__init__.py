"""Project-join trees, which are also the tree decompositions that guide the search."""

from pbpkit.limits import Limits
from pbpkit.model import PBP
from pbpkit.model.arrays import Ints
from pbpkit.plan._plan import Plan

__all__ = ["Plan", "branching_depths"]


def branching_depths(pbp: PBP, limits: Limits) -> Ints:
    """For each variable, how far from the centroid of a greedy decomposition it first appears."""
    return Plan(pbp, limits).depths()
