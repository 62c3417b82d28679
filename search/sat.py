"""pysat's solvers, in a form that Ctrl-C cannot break.

On the main thread the classes of `pysat.solvers` swap in a SIGINT handler that jumps out of the C++ code, raises an
error of their own and is never taken down. Their extension module can be told to leave signals alone, so we call that.
Ctrl-C then waits until the call returns, which is why every search here is cut into short slices.

MiniSat answers many easy questions cheaply, but sheds its learnt clauses at each slice and stalls on a hard one, which
is for CaDiCaL. Glucose will not do: it looks at its budget only when it restarts, which may be never.
"""

import importlib
import math
from collections.abc import Iterable, Iterator, Sequence

from pbpkit.limits import Limits

LEAVE_SIGNALS = 0  # the extension's "on the main thread" argument
CLAUSES_PER_POLL = 1 << 16
PROPAGATIONS_PER_SLICE = 1_000_000  # a slice takes some tenths of a second
CONFLICTS_PER_SLICE = 20_000
CADICAL_CONFLICTS_PER_SLICE = 1000  # fewer, as it has no budget for propagations
PROPAGATIONS_PER_MICROSECOND = 4
MICROSECONDS_PER_CONFLICT = 5
MICROSECONDS_PER_CALL = 5


def has_model(clauses: Iterable[Sequence[int]], limits: Limits) -> bool:
    """Ask CaDiCaL, for as long as the limits allow."""
    pysat = importlib.import_module("pysolvers")
    cadical = pysat.cadical153_new()
    try:
        pysat.cadical153_set(cadical, "quiet", 1)
        for clause in _polling(clauses, limits):
            pysat.cadical153_add_cl(cadical, clause)
        answer = 0
        while not answer:
            limits.poll()
            pysat.cadical153_cbudget(cadical, CADICAL_CONFLICTS_PER_SLICE)
            answer = pysat.cadical153_solve_lim(cadical, [], LEAVE_SIGNALS)
        return answer > 0
    finally:
        pysat.cadical153_del(cadical, None)


def _polling(clauses: Iterable[Sequence[int]], limits: Limits) -> Iterator[Sequence[int]]:
    for index, clause in enumerate(clauses):
        if not index % CLAUSES_PER_POLL:
            limits.poll()
        yield clause


class Solver:
    """MiniSat on the variables 1..`variables`. `work` is about the microseconds spent in `solve`, but repeatable."""

    def __init__(self, variables: int, clauses: Iterable[Sequence[int]], limits: Limits) -> None:
        self._pysat = importlib.import_module("pysolvers")
        self._minisat = self._pysat.minisat22_new()
        self._limits = limits
        self._slice = PROPAGATIONS_PER_SLICE + 2 * variables  # a slice must be able to reach a model
        self._calls = 0
        self.work = 0.0
        if variables:
            self.add([variables, -variables])  # declares the variables that no clause has
        for clause in _polling(clauses, limits):
            self.add(clause)

    def __del__(self) -> None:
        if hasattr(self, "_minisat"):
            self._pysat.minisat22_del(self._minisat)

    def add(self, clause: Sequence[int]) -> None:
        self._pysat.minisat22_add_cl(self._minisat, clause)

    def propagate(self, assumptions: Sequence[int]) -> list[int] | None:
        """The assumptions and what unit propagation draws from them, or None on a conflict.

        Literals that hold at the root are left out. There are none if no clause is a unit and `solve` is never called.
        """
        consistent, literals = self._pysat.minisat22_propagate(self._minisat, assumptions, 0, LEAVE_SIGNALS)
        return literals if consistent else None

    def solve(self, assumptions: Sequence[int], effort: float) -> bool | None:
        """Whether there is a model, or None if `effort` more work does not tell."""
        end = self.work + effort
        while self.work < end:
            self._limits.poll()
            propagations = min(self._slice, (end - self.work) * PROPAGATIONS_PER_MICROSECOND)
            self._pysat.minisat22_pbudget(self._minisat, math.ceil(propagations))
            conflicts = min(CONFLICTS_PER_SLICE, (end - self.work) / MICROSECONDS_PER_CONFLICT)
            self._pysat.minisat22_cbudget(self._minisat, math.ceil(conflicts))
            answer: bool | None = self._pysat.minisat22_solve_lim(self._minisat, assumptions, LEAVE_SIGNALS, 0)
            self._calls += 1
            totals = self._pysat.minisat22_acc_stats(self._minisat)
            self.work = (
                totals["propagations"] / PROPAGATIONS_PER_MICROSECOND
                + totals["conflicts"] * MICROSECONDS_PER_CONFLICT
                + self._calls * MICROSECONDS_PER_CALL
            )
            if answer is not None:
                return answer
        return None

    def model(self) -> list[int]:
        """A literal for each variable, after `solve` has returned True."""
        literals: list[int] = self._pysat.minisat22_model(self._minisat)
        return literals

    def prefer(self, literals: Sequence[int]) -> None:
        """The signs that the next search tries first."""
        self._pysat.minisat22_setphases(self._minisat, literals)
