"""The user's names for variables and their states."""

import functools
import numbers
import re
from collections.abc import Iterable, Sequence

import numpy as np

from pbpkit.errors import InputError
from pbpkit.model.arrays import Ints, Longs, ints, offsets_of

STATES_SHOWN = 12  # in a message
LENGTH_SHOWN = 80  # of a value in a message

# A comma before exactly three digits may separate thousands, so it is not taken for a decimal comma.
_NUMERAL = r"[-+]?(?:[0-9]{1,40}(?:\.[0-9]{0,40}|,(?![0-9]{3}$)[0-9]{1,40})?|\.[0-9]{1,40})(?:e[-+]?[0-9]{1,3})?"


class Vocabulary:
    """Variable i is called `names[i]` and has the states `states[i]`."""

    def __init__(self, names: Iterable[str], states: Iterable[Sequence[str]]) -> None:
        self.names = tuple(names)
        self.states = tuple(map(tuple, states))
        self.sizes = ints([len(states) for states in self.states])
        self.sizes.flags.writeable = False
        self._variables = {name: variable for variable, name in enumerate(self.names)}

    def find(self, name: object) -> int | None:
        """The index of a variable. Letter case and spaces around the name are ignored where that leaves one choice.

        A number stands for its digits, since UAI and DIMACS variables have no other names.
        """
        variable = self._variables.get(text := str(name))
        return self._folded_variables.get(_folded(text)) if variable is None else variable

    def variable(self, name: object) -> int:
        """As `find`, for a name that must be there."""
        variable = self.find(name)
        if variable is None:
            import difflib

            nearest = difflib.get_close_matches(str(name)[:LENGTH_SHOWN], self.names, n=1)
            hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
            raise InputError(f"the model has no variable {shown(name)}{hint}")
        return variable

    def find_state(self, variable: int, state: object) -> int | None:
        """The index of a state, given by its name: in any letter case, or as an equal number, if one state fits."""
        states, text = self.states[variable], str(state)
        if text in states:
            return states.index(text)
        text = _folded(text)
        matches = [index for index, name in enumerate(states) if _folded(name) == text]
        if not matches and (number := _number(text)) is not None:
            matches = [index for index, name in enumerate(states) if _number(_folded(name)) == number]
        if not matches and states == ("false", "true") and (text in ("no", "yes") or _number(text) in (0, 1)):
            return int(text == "yes" or _number(text) == 1)
        return matches[0] if len(matches) == 1 else None

    def state(self, variable: int, state: object) -> int:
        """As `find_state`, for a state that must be there."""
        index = self.find_state(variable, state)
        if index is None:
            raise self.error(variable, f"has no state {shown(state)}")
        return index

    def error(self, variable: int, fault: str) -> InputError:
        states = self.states[variable]
        listed = ", ".join(map(repr, states[:STATES_SHOWN])) + (", ..." if len(states) > STATES_SHOWN else "")
        return InputError(f"variable {self.names[variable]!r} {fault}; its states are {listed}")

    @functools.cached_property
    def offsets(self) -> Longs:
        """Where each variable's states start when all are laid end to end, and their number at the end."""
        return offsets_of(self.sizes)

    @functools.cached_property
    def codes(self) -> tuple[dict[str, dict[str | None, int]], Ints, Ints]:
        """A number for each name and state as spelt here, and for each number its variable and its state's index.

        None and the empty string have the index -1.
        """
        codes: dict[str, dict[str | None, int]] = {}
        starts = self.offsets[:-1] + np.arange(1, len(self.names) + 1)
        for name, states, start in zip(self.names, self.states, starts.tolist(), strict=True):
            codes[name] = {None: start - 1, "": start - 1} | {state: start + i for i, state in enumerate(states)}
        variables = np.repeat(np.arange(len(self.names)), self.sizes + 1)
        return codes, ints(variables), ints(np.arange(len(variables)) - starts[variables])

    @functools.cached_property
    def _folded_variables(self) -> dict[str, int | None]:
        variables: dict[str, int | None] = {}
        for variable, name in enumerate(map(_folded, self.names)):
            variables[name] = None if name in variables else variable
        return variables


def is_absent(value: object) -> bool:
    """Whether this is None, NaN, or what pandas puts in their place."""
    nan = isinstance(value, numbers.Real) and value != value
    return value is None or bool(nan) or type(value).__name__ in ("NAType", "NaTType")


def shown(value: object) -> str:
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= LENGTH_SHOWN else text[:LENGTH_SHOWN] + "..."


def _folded(text: str) -> str:
    if not text.isascii():
        import unicodedata

        text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
    return text.strip().casefold()


def _number(text: str) -> object:
    if not re.fullmatch(_NUMERAL, text):
        return None
    from decimal import Decimal

    return Decimal(text.replace(",", "."))
