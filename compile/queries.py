"""Queries on a compiled model, whichever kind of body it has."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from pbpkit.compile._program import Program
from pbpkit.compile.jointree._jointree import Tables
from pbpkit.errors import InputError
from pbpkit.limits import Limits
from pbpkit.model.arrays import Floats, Ints, Longs, ints, offsets_of
from pbpkit.model.circuit import UNOBSERVED, Compiled, Nodes
from pbpkit.model.rows import Rows
from pbpkit.model.weights import Weights
from pbpkit.model.wide import EXACT_BITS, RELATIVE_ERROR, ROUNDING, Number, Wide


@dataclass
class Evaluation:
    """Row i counts `mantissas[i] * 2**exponents[i]`, or `exact[i]` where that is there.

    `marginals` has a column for each state of each variable, and NaN in an impossible row. `mpe` has the index of a
    state for each variable, and UNOBSERVED in an impossible row. With `whole`, the other counts are exact integers.
    """

    mantissas: Floats
    exponents: Longs
    marginals: Floats | None = None
    mpe: Ints | None = None
    exact: dict[int, Fraction] = field(default_factory=dict)
    whole: bool = False

    @functools.cached_property
    def log10(self) -> Floats:
        near = np.clip(self.exponents, -1000, 1000)  # within a double's range, the logarithm of the double itself
        with np.errstate(divide="ignore"):
            logarithms: Floats = np.log10(np.ldexp(np.abs(self.mantissas), near.astype(np.int32)))
        return logarithms + (self.exponents - near) * math.log10(2)

    @classmethod
    def joined(cls, blocks: Sequence["Evaluation"]) -> "Evaluation":
        mantissas, exponents, marginals, mpe = (
            None if getattr(blocks[0], name) is None else np.concatenate([getattr(own, name) for own in blocks])
            for name in ("mantissas", "exponents", "marginals", "mpe")
        )
        assert mantissas is not None
        assert exponents is not None
        starts = offsets_of([len(own.mantissas) for own in blocks]).tolist()
        exact = {start + row: n for start, own in zip(starts, blocks, strict=False) for row, n in own.exact.items()}
        return cls(mantissas, exponents, marginals, mpe, exact, all(own.whole for own in blocks))

    def count(self, row: int) -> Number:
        if row in self.exact:
            return self.exact[row]
        number = Wide(float(self.mantissas[row]), int(self.exponents[row]))
        return number.rational() if self.whole else number


class Queries:
    """Prepares the kernel once. It holds no state between calls, so threads may share it."""

    def __init__(self, compiled: Compiled, limits: Limits) -> None:
        self.compiled = compiled
        self._program = self._prepared(compiled.weights, limits)
        self._signed = bool((compiled.weights.mantissas < 0).any())
        self._magnitudes = self._prepared(compiled.weights.magnitudes(), limits) if self._signed else None

    def evaluate(self, rows: Rows, limits: Limits, *, marginals: bool = False, mpe: bool = False) -> Evaluation:
        self.check(rows)
        mantissas, exponents, flat = self._program.evaluate(rows, marginals, limits)
        columns = len(self.compiled.state_literals)
        evaluation = Evaluation(mantissas, exponents, flat.reshape(len(rows), columns) if marginals else None)
        hard = rows.likelihoods is None or bool(np.isin(rows.likelihoods, (0, 1)).all())
        evaluation.whole = hard and not self.compiled.weighted
        if evaluation.whole:
            large = np.flatnonzero(exponents > EXACT_BITS)
            evaluation.exact = dict(
                zip(large.tolist(), self._exactly(rows.taken(large), False, limits)[0], strict=True)
            )
        elif self._magnitudes is not None:
            bound = Evaluation(*self._magnitudes.evaluate(rows, False, limits)[:2])
            error = bound.log10 + math.log10(self._program.roundings * ROUNDING / RELATIVE_ERROR)
            evaluation = self._recounted(evaluation, rows, np.flatnonzero(error > evaluation.log10), limits)
        if mpe:
            if not self.compiled.determined:
                raise InputError(
                    "this circuit's encoding sums over free variables, so it has no most probable explanation; "
                    "marginal MAP applies"
                )
            self.require_probabilities("a most probable explanation")
            evaluation.mpe = self._program.explain(rows, limits).reshape(rows.states.shape)
        return evaluation

    def count_exactly(self, rows: Rows, limits: Limits) -> list[Fraction]:
        self.check(rows)
        if self.compiled.weighted and self.compiled.weights.rationals is None:
            raise InputError("this circuit holds its weights as floats; for an exact count, count its model")
        return self._exactly(rows, False, limits)[0]

    def counts_to_add(self, rows: Rows, limits: Limits) -> list[Fraction]:
        """Counts whose sum is accurate: with negative weights they could cancel, so then they are exact."""
        if self._signed:
            self.check(rows)
            return self._exactly(rows, False, limits)[0]
        counts = map(self.evaluate(rows, limits).count, range(len(rows)))
        return [count.rational() if isinstance(count, Wide) else count for count in counts]

    def shares_exactly(self, likelihoods: Sequence[Fraction], limits: Limits) -> tuple[Fraction, list[Fraction]]:
        """The count under soft evidence in rationals, and the part of it that each state has."""
        states = np.full((1, len(self.compiled.vocabulary.names)), UNOBSERVED, np.int32)
        marks = np.array(
            [[value == 1 for value in likelihoods]], np.float64
        )  # the kernel skips ones, and reads the pool
        pool = Weights.listing([*self.compiled.weights.exact(), *likelihoods])
        (count,), shares = self._program.evaluate_exactly(Rows(states, marks), pool, True, limits)
        return count, shares

    def sample(self, rows: Rows, samples: int, seed: int, limits: Limits, first: int = 0) -> Ints:
        """States, of shape (rows, samples, variables), with UNOBSERVED for an impossible row.

        The draws are numbered through the rows from `first`, and each depends only on its number, its row and the seed.
        So a long run can be cut into calls.
        """
        self.check(rows)
        self.require_probabilities("sampling")
        states = self._program.sample(rows, samples, seed % 2**64, first, limits)
        return states.reshape(len(rows), samples, rows.states.shape[1])

    def gradient(self, rows: Rows, multiplicities: Floats, limits: Limits) -> tuple[Evaluation, Floats]:
        """The counts, and by weight the derivative of the sum of multiplicity × ln |count| over the possible rows."""
        self.check(rows)
        mantissas, exponents, gradient = self._program.differentiate(rows, multiplicities, limits)
        return Evaluation(mantissas, exponents), gradient

    def _prepared(self, weights: Weights, limits: Limits) -> Program | Tables:
        body, literals = self.compiled.body, self.compiled.state_literals
        offsets = offsets_of(self.compiled.vocabulary.sizes)
        if isinstance(body, Nodes):
            return Program(body, weights, offsets, literals, limits)
        return Tables(body, weights, offsets, literals, limits)

    def _exactly(self, rows: Rows, marginals: bool, limits: Limits) -> tuple[list[Fraction], list[Fraction]]:
        """The counts and, if asked, the count of each state, row after row."""
        if not len(rows):
            return [], []
        weights = self.compiled.weights
        soft = () if rows.likelihoods is None else map(Fraction, rows.likelihoods.ravel().tolist())
        pool = Weights.listing([*weights.exact(), *soft]) if rows.likelihoods is not None else weights
        return self._program.evaluate_exactly(rows, pool, marginals, limits)

    def _recounted(self, evaluation: Evaluation, rows: Rows, cancelled: Longs, limits: Limits) -> Evaluation:
        """Floating point has lost these rows to cancellation."""
        marginals = evaluation.marginals
        counts, shares = self._exactly(rows.taken(cancelled), marginals is not None, limits)
        exact = dict(zip(cancelled.tolist(), counts, strict=True))
        for index, (row, count) in enumerate(exact.items()):
            nearest = Wide.nearest(count)
            evaluation.mantissas[row], evaluation.exponents[row] = nearest.mantissa, nearest.exponent
            if marginals is not None:
                own = shares[index * marginals.shape[1] : (index + 1) * marginals.shape[1]]
                marginals[row] = [float(Wide.nearest(share / count)) for share in own] if count else np.nan
        return Evaluation(evaluation.mantissas, evaluation.exponents, marginals, exact=exact)

    def check(self, rows: Rows) -> None:
        vocabulary, built_in = self.compiled.vocabulary, self.compiled.built_in
        fixed = np.flatnonzero(built_in != UNOBSERVED)
        given = rows.states[:, fixed]
        for row, index in np.argwhere((given != built_in[fixed]) & (given != UNOBSERVED))[:1].tolist():
            name, states = vocabulary.names[fixed[index]], vocabulary.states[fixed[index]]
            raise rows.error(
                row,
                f"{name}={states[given[row, index]]} contradicts {name}={states[built_in[fixed[index]]]}, "
                "which was built into the circuit when it was compiled",
            )

    def require_probabilities(self, what: str) -> None:
        if self._signed:
            raise InputError(f"{what} needs weights that are not negative")


def count_nodes(nodes: Nodes, weights: Weights, limits: Limits, exact: bool) -> Number:
    """The count of a body alone."""
    program = Program(nodes, weights, offsets_of([]), ints(), limits)
    nothing = Rows(np.zeros((1, 0), np.int32))
    if exact:
        return program.evaluate_exactly(nothing, weights, False, limits)[0][0]
    return Evaluation(*program.evaluate(nothing, False, limits)[:2]).count(0)
