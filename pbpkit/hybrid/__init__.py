"""Weighted model integration (Belle, Van den Broeck and Passerini). What `__all__` lists builds a `pbpkit.Problem`."""

from typing import Any

from pbpkit.model.clauses import rational
from pbpkit.model.densities import gaussian, triangular, uniform
from pbpkit.model.expression import BOOL, IS, REAL, Expression, ite

__all__ = ["boolean", "gaussian", "ite", "real", "state", "triangular", "uniform"]


def real(name: str, low: Any = None, high: Any = None) -> Expression:
    """A real variable, unbounded on a side that is not given. Combine it with + - * / **, and compare it with <."""
    return Expression(REAL, value=(str(name), *(None if bound is None else rational(bound) for bound in (low, high))))


def boolean(name: str) -> Expression:
    """A Boolean variable. Combine formulas with ~ & |, >> for implication and `.iff`."""
    return Expression(BOOL, value=str(name))


def state(name: str, value: str) -> Expression:
    """The formula that a network's node is in a state."""
    return Expression(IS, value=(str(name), value))
