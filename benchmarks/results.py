"""The CSV of runs, a row for each case and solver. It is all that the report and a resumed run need."""

import csv
import dataclasses
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from benchmarks.answers import Answer
from benchmarks.cases import Case
from benchmarks.child import Outcome
from benchmarks.solvers import Budget, is_ours
from pbpkit.errors import InputError

SOLVED = ("ok", "unchecked", "underflow", "overflow")  # a peer that loses the count only in returning it did the work
FAULTS = ("wrong", "disputed", "error")


@dataclass
class Row:
    """`log10`, `negative`, `offset` and `rounding` are the fields of the answer, where there is one."""

    suite: str
    family: str
    case: str
    solver: str
    verdict: str
    seconds: float | None
    log10: float | None
    negative: bool
    offset: float | None
    rounding: float
    timeout: float
    memory: float
    detail: str

    @classmethod
    def of(cls, case: Case, solver: str, budget: Budget, outcome: Outcome) -> "Row":
        names = (case.suite, case.family, case.name, solver)
        limits = (budget.seconds, budget.megabytes)
        if not (answer := outcome.answer):
            return cls(*names, outcome.status, None, None, False, None, 0.0, *limits, outcome.detail)
        figures = (answer.log10, answer.negative, answer.offset, answer.rounding)
        return cls(*names, "unchecked", round(outcome.seconds, 6), *figures, *limits, outcome.detail)

    @property
    def answer(self) -> Answer | None:
        return None if self.log10 is None else Answer(self.log10, self.negative, self.offset, self.rounding)


COLUMNS = [field.name for field in dataclasses.fields(Row)]


class Results:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.cases: dict[tuple[str, str], dict[str, Row]] = {}
        if path.exists():
            for row in _read(path):
                self.cases.setdefault((row.suite, row.case), {})[row.solver] = row

    def of(self, case: Case) -> dict[str, Row]:
        """The case's rows by solver, to read or to change."""
        return self.cases.setdefault((case.suite, case.name), {})

    def save(self) -> None:
        """Replace the file in one step, so that a kill at any moment leaves it whole."""
        draft = self.path.with_suffix(".draft")
        with draft.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(COLUMNS)
            writer.writerows(vars(row).values() for rows in self.cases.values() for row in rows.values())
        draft.replace(self.path)


def judge(case: Case, rows: Iterable[Row]) -> None:
    """Set each answer's verdict: against the case's reference, or else against the answer that most programs give.

    pbpkit's backends share their readers and encoder, so together they have one vote.
    """
    answered = [(row, answer) for row in rows if (answer := row.answer)]

    def votes(candidate: Answer) -> int:
        backers = [row for row, answer in answered if answer.verdict(candidate, case.tolerance) != "wrong"]
        return len({"pbpkit" if is_ours(row.solver) else row.solver for row in backers})

    most = max((votes(answer) for _, answer in answered), default=0)
    references = [case.reference] if case.reference else [answer for _, answer in answered if votes(answer) == most]
    for row, answer in answered:
        verdicts = {answer.verdict(reference, case.tolerance) for reference in references}
        if len(answered) == 1 and not case.reference:
            row.verdict = "wrong" if math.isnan(answer.log10) else "unchecked"
        elif "wrong" in verdicts:
            row.verdict = "wrong" if len(verdicts) == 1 else "disputed"
        else:
            row.verdict = min(verdicts - {"ok"}, default="ok")


def _read(path: Path) -> list[Row]:
    with path.open(encoding="utf-8", newline="") as file:
        lines = csv.reader(file)
        if next(lines, COLUMNS) != COLUMNS:
            raise InputError(f"the columns are not {', '.join(COLUMNS)}", str(path), 1)
        try:
            return [_row(*cells) for cells in lines if cells]
        except (ValueError, TypeError):
            raise InputError("not a row of results", str(path), lines.line_num) from None


def _row(suite: str, family: str, case: str, solver: str, verdict: str, *cells: str) -> Row:
    seconds, log10, negative, offset, rounding, timeout, memory, detail = cells
    figures = (_number(seconds), _number(log10), negative == "True", _number(offset), float(rounding))
    return Row(suite, family, case, solver, verdict, *figures, float(timeout), float(memory), detail)


def _number(cell: str) -> float | None:
    return float(cell) if cell else None
