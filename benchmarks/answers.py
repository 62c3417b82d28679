"""Counts as logarithms, and whether two of them agree."""

import math
from dataclasses import dataclass
from fractions import Fraction

TOLERANCE = 1e-8  # on the logarithm; the least that any case is allowed, since most peers count in doubles
DOUBLE_RANGE = 307.6  # past ten to the minus this, a double starts to lose digits


@dataclass(frozen=True)
class Answer:
    """`log10` is of the magnitude. `offset` is the part of it that the harness factored out and the peer never saw.

    `offset` is None for a solver whose numbers have no range to leave. `rounding` is the error in `log10` of a
    solver that prints few digits.
    """

    log10: float
    negative: bool = False
    offset: float | None = None
    rounding: float = 0.0

    @classmethod
    def of(cls, value: Fraction | float) -> "Answer":
        if not value:
            return cls(-math.inf)
        if isinstance(value, float):
            return cls(math.log10(abs(value)), value < 0)
        return cls(math.log10(abs(value.numerator)) - math.log10(value.denominator), value < 0)

    def verdict(self, reference: "Answer", tolerance: float) -> str:
        """One of ok, underflow, overflow and wrong."""
        near = self.log10 == reference.log10 or abs(self.log10 - reference.log10) <= tolerance + self.rounding
        if near and self.negative == reference.negative:
            return "ok"
        if self.offset is not None:
            given, right = self.log10 - self.offset, reference.log10 - self.offset
            if -math.inf < right < -DOUBLE_RANGE and given < -DOUBLE_RANGE:
                return "underflow"
            if right > DOUBLE_RANGE and not given < math.inf:
                return "overflow"
        return "wrong"
