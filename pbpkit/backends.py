"""The backends by name. Each is imported when first used, so that the command starts quickly."""

import dataclasses
import importlib
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING

from pbpkit.errors import InputError
from pbpkit.limits import Limits
from pbpkit.model import PBP
from pbpkit.model.wide import RELATIVE_ERROR, ROUNDING, Number, Wide

if TYPE_CHECKING:
    from pbpkit.encode.whole import Encoded
    from pbpkit.model.circuit import Compiled

Counter = Callable[[PBP, Limits, bool], Number]  # the last argument asks for an exact count
Compiler = Callable[["Encoded", Limits], "Compiled"]

# The modules that have a function `count`, and those that have `compile_encoded`.
COUNTERS = {"search": "pbpkit.search.counter", "pysat": "pbpkit.search.dpll", "sdd": "pbpkit.compile.sdd"}
COMPILERS = {"search": "pbpkit.compile.trace", "sdd": "pbpkit.compile.sdd.circuit"}
DEFAULT = "search"


def counter(backend: str) -> Counter:
    function: Counter = _module(backend, COUNTERS, "count").count
    return function


def compiler(backend: str) -> Compiler:
    function: Compiler = _module(backend, COMPILERS, "compile").compile_encoded
    return function


def _module(backend: str, modules: dict[str, str], job: str) -> ModuleType:
    if not isinstance(backend, str) or backend not in modules:
        known = isinstance(backend, str) and backend in COUNTERS
        cause = f"the backend {backend} does not {job}" if known else f"unknown backend {backend!r}"
        raise InputError(f"{cause}; those that {job} are {', '.join(modules)}")
    return importlib.import_module(modules[backend])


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
