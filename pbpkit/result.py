"""The answer to a count."""

import decimal
import functools
import sys
from fractions import Fraction

from pbpkit.errors import note
from pbpkit.model.wide import Number, Wide

DIGITS = 17  # enough to tell any two doubles apart


class Result:
    """A count, as the functions return it. `str(result)` writes it at full precision, whatever its size.

    Attributes:
        exact: Whether `value` is the count itself, and not its rounding to a double's precision.
        backend: The backend that counted.
        cached: Whether the answer came from the disk cache.
        seconds: The wall time from the loaded model and evidence to the answer.
    """

    def __init__(self, number: Number, backend: str, cached: bool, seconds: float) -> None:
        self._number = number
        self._wide = number if isinstance(number, Wide) else Wide.nearest(number)
        self.exact = not isinstance(number, Wide)
        self.backend, self.cached, self.seconds = backend, cached, seconds

    @functools.cached_property
    def value(self) -> int | Fraction:
        """The count: an int where it is exact and whole, otherwise a Fraction. Neither can underflow."""
        if isinstance(self._number, Wide):
            return Fraction(_decimal(self._number))
        return self._number.numerator if self._number.denominator == 1 else self._number

    @property
    def log10(self) -> float:
        """The logarithm of the count's magnitude; minus infinity for zero."""
        return self._wide.log10()

    def __float__(self) -> float:
        if not sys.float_info.min_exp <= self._wide.exponent <= sys.float_info.max_exp:
            note(f"a count of {_decimal(self._wide):.6e} does not fit a float; use its value or log10")
        return float(self._wide)

    def __str__(self) -> str:
        return written(self._number)

    def __repr__(self) -> str:
        text = str(self)
        return f"<Result {text if len(text) <= 60 else f'about {written(self._wide)}'} by {self.backend}>"


def written(number: Number) -> str:
    """Text that `fractions.Fraction` parses: a whole number, a ratio, or a decimal with an exponent."""
    if isinstance(number, Wide):
        return f"{_decimal(number):e}" if number else "0"
    # Decimal has no limit on the digits that it prints; int has.
    parts = (number.numerator,) if number.denominator == 1 else (number.numerator, number.denominator)
    return "/".join(f"{decimal.Decimal(part):f}" for part in parts)


def _decimal(number: Wide) -> decimal.Decimal:
    context = decimal.Context(prec=2 * DIGITS, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
    if sys.float_info.min_exp <= number.exponent <= sys.float_info.max_exp:
        return context.normalize(decimal.Decimal(repr(float(number))))
    value = context.multiply(decimal.Decimal.from_float(number.mantissa), context.power(2, number.exponent))
    context.prec = DIGITS
    return context.normalize(value)
