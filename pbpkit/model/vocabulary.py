"""The user's names for variables and their states."""

import numbers
from collections.abc import Iterable, Sequence

import numpy as np

from pbpkit.errors import InputError
from pbpkit.model.arrays import ints

STATES_SHOWN = 12  # in a message


class Vocabulary:
    """Variable i is called `names[i]` and has the states `states[i]`."""

    def __init__(self, names: Iterable[str], states: Iterable[Sequence[str]]) -> None:
        self.names = tuple(names)
        self.states = tuple(map(tuple, states))
        self.sizes = ints([len(states) for states in self.states])
        self.sizes.flags.writeable = False
        self._variables = {name: variable for variable, name in enumerate(self.names)}

    def variable(self, name: object) -> int:
        """The index of a variable. A number stands for its digits, since UAI and DIMACS variables have no others."""
        variable = self._variables.get(name if isinstance(name, str) else str(name))
        if variable is None:
            import difflib

            nearest = difflib.get_close_matches(str(name), self.names, n=1)
            hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
            raise InputError(f"the model has no variable {name!r}{hint}")
        return variable

    def state(self, variable: int, state: object) -> int:
        """The index of a state, given by its name. Letter case is ignored where that leaves one choice."""
        states = self.states[variable]
        if state in states:
            return states.index(state)
        whole = isinstance(state, numbers.Real) and not isinstance(state, bool | np.bool_) and state % 1 == 0
        text = (f"{state:.0f}" if whole else str(state)).strip().casefold()
        matches = [index for index, name in enumerate(states) if name.strip().casefold() == text]
        if len(matches) == 1:
            return matches[0]
        listed = ", ".join(map(repr, states[:STATES_SHOWN])) + (", ..." if len(states) > STATES_SHOWN else "")
        raise InputError(f"variable {self.names[variable]!r} has no state {state!r}; its states are {listed}")
