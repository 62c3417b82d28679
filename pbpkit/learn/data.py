"""Data on a circuit: the likelihood, and how often each weight is expected to occur."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from pbpkit.compile.queries import Queries
from pbpkit.errors import InputError
from pbpkit.limits import Limits
from pbpkit.model.arrays import Floats
from pbpkit.model.circuit import Compiled
from pbpkit.model.rows import Rows
from pbpkit.model.weights import Weights

ROWS_LISTED = 20


class Fit(NamedTuple):
    values: Floats
    log_likelihoods: list[float]  # at the start, and after each iteration
    converged: bool
    unbounded: list[int]  # positions among the values


class Data(NamedTuple):
    """Distinct rows, with how often each occurs."""

    rows: Rows
    counts: Floats

    @classmethod
    def of(cls, rows: Rows, counts: Floats) -> "Data":
        states, counts = np.ascontiguousarray(rows.states[counts > 0]), counts[counts > 0]
        if not states.size:
            raise InputError("there are no data", rows.source)
        keys = states.view(np.dtype((np.void, states.strides[0]))).ravel()
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        return cls(Rows(states[first]), np.bincount(inverse, counts).astype(np.float64))

    def expected(self, queries: Queries, limits: Limits) -> tuple[float, Floats]:
        """The sum of ln(count) over the data, and for each weight its expected number of occurrences."""
        evaluation, gradient = queries.gradient(self.rows, self.counts, limits)
        values = queries.compiled.weights.floats()
        occurrences = np.multiply(values, gradient, out=np.zeros(len(values)), where=values > 0)
        return float((self.counts * evaluation.log10).sum()) * math.log(10), occurrences


def reweighed(compiled: Compiled, values: Floats, limits: Limits) -> Queries:
    """`values` is the whole pool."""
    mantissas, exponents = np.frexp(values)
    return Queries(dataclasses.replace(compiled, weights=Weights(mantissas, exponents.astype(np.int64))), limits)


def require_possible(queries: Queries, rows: Rows, counts: Floats, limits: Limits) -> None:
    impossible = np.flatnonzero((queries.evaluate(rows, limits).mantissas == 0) & (counts > 0)).tolist()
    if not impossible:
        return
    cause = "the model makes this row impossible"
    if others := impossible[1:]:
        places = [str(row if rows.lines is None else rows.lines[row]) for row in others[:ROWS_LISTED]]
        more = ", ..." if len(others) > ROWS_LISTED else ""
        cause += f", and {len(others)} more: {'row' if rows.lines is None else 'line'} {', '.join(places)}{more}"
    raise rows.error(impossible[0], cause)
