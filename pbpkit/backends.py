"""The backends by name. Each is imported when first used, so that the command starts quickly."""

import dataclasses
import importlib
from collections.abc import Callable

from pbpkit.errors import InputError
from pbpkit.limits import Limits
from pbpkit.model import PBP
from pbpkit.model.wide import RELATIVE_ERROR, ROUNDING, Number, Wide

Counter = Callable[[PBP, Limits, bool], Number]  # the last argument asks for an exact count

COUNTERS = {"search": "pbpkit.search.counter", "pysat": "pbpkit.search.dpll"}  # modules with a function `count`
DEFAULT = "search"


def counter(backend: str) -> Counter:
    if backend not in COUNTERS:
        raise InputError(f"unknown backend {backend!r}; the backends are {', '.join(COUNTERS)}")
    function: Counter = importlib.import_module(COUNTERS[backend]).count
    return function


def count_accurately(count: Counter, pbp: PBP, limits: Limits, exact: bool) -> Number:
    """Count to within RELATIVE_ERROR, exactly where negative weights cancel too far for floating point."""
    number = count(pbp, limits, exact)
    if exact or not (pbp.weights.mantissas < 0).any():
        return number
    # Each term of the sum is rounded at most once for each factor and variable, and the terms' magnitudes sum to this.
    magnitude = count(dataclasses.replace(pbp, weights=pbp.weights.magnitudes()), limits, False)
    assert isinstance(number, Wide)
    assert isinstance(magnitude, Wide)
    roundings = 2 * (pbp.factors + pbp.variables + len(pbp.scale) + 1)
    error = magnitude * Wide(roundings * ROUNDING / RELATIVE_ERROR)
    return number if error.log10() <= number.log10() else count(pbp, limits, True)
