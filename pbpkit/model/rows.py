"""Evidence sets for a circuit, a row each."""

from collections.abc import Sequence
from dataclasses import dataclass

from pbpkit.errors import InputError
from pbpkit.model.arrays import Floats, Ints, Longs


@dataclass(frozen=True, eq=False)
class Rows:
    """`states[row, variable]` is the index of a state, or UNOBSERVED.

    `likelihoods[row]`, where there is soft evidence, has a finite, non-negative factor for every state of every
    variable, in order. `lines` says where in `source` each row stood.
    """

    states: Ints
    likelihoods: Floats | None = None
    source: str | None = None
    lines: Sequence[int] | None = None

    def __len__(self) -> int:
        return len(self.states)

    def taken(self, rows: Longs) -> "Rows":
        return Rows(self.states[rows], None if self.likelihoods is None else self.likelihoods[rows])

    def error(self, row: int, cause: str) -> InputError:
        if self.lines is not None:
            return InputError(cause, self.source, self.lines[row])
        return InputError(f"row {row}: {cause}" if len(self) > 1 else cause, self.source)
