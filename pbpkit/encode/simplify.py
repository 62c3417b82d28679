"""Simplification that keeps the count."""

from pbpkit.encode import _encode
from pbpkit.limits import Limits
from pbpkit.model import PBP


def simplify(pbp: PBP, limits: Limits) -> PBP:
    """Remove the variables that units fix or that equal another. The kernels take only instances in this form:

    1. A conjunction is sorted, is not empty and mentions no variable twice.
    2. p differs from q, and q is not ZERO.
    3. Where p is ZERO the factor is a clause, with two literals or more, and no other clause equals it.
    """
    return _encode.simplify(pbp, limits)[0]
