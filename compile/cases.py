"""A formula on a circuit: split into disjoint cases, each of which is one row of soft evidence."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from pbpkit.compile.queries import Queries
from pbpkit.encode.formulas import state_of
from pbpkit.errors import InputError
from pbpkit.limits import Limits
from pbpkit.model.arrays import Floats
from pbpkit.model.expression import AND, IFF, NOT, OR, TRUTH, Expression, fold, nodes_of
from pbpkit.model.rows import Rows
from pbpkit.model.vocabulary import Vocabulary
from pbpkit.model.weights import ONE
from pbpkit.model.wide import Wide

MAX_CASES = 20_000
BLOCK_STATES = 1 << 20

Case = dict[int, frozenset[int]]  # the states that each of some variables may have


def count_where(queries: Queries, formula: Expression, row: Rows, limits: Limits) -> Fraction:
    return sum(_counts(queries, _cases(formula, queries.compiled.vocabulary, limits), row, limits), Fraction())


def sensitivity(queries: Queries, formula: Expression, given: Expression, row: Rows, limits: Limits) -> Floats:
    """By weight, the derivative of Pr(formula given the condition and the row); NaN for zeros and built-in ones."""
    whole, below = _gradient(queries, given, row, limits)
    part, above = _gradient(queries, given & formula, row, limits)
    derivatives = float(Wide.nearest(part / possible(whole))) * (above - below)
    derivatives[queries.compiled.weights.mantissas == 0] = derivatives[ONE] = np.nan
    return derivatives


def possible(count: Fraction) -> Fraction:
    if not count:
        raise InputError("the condition has probability zero")
    return count


def _gradient(queries: Queries, formula: Expression, row: Rows, limits: Limits) -> tuple[Fraction, Floats]:
    """The count where the formula holds, and the gradient of its logarithm."""
    cases = _cases(formula, queries.compiled.vocabulary, limits)
    counts = _counts(queries, cases, row, limits)
    total, gradient, start = sum(counts, Fraction()), np.zeros(len(queries.compiled.weights)), 0
    for rows in _blocks(cases, queries.compiled.vocabulary, row) if total else ():
        shares = [float(Wide.nearest(count / total)) for count in counts[start : start + len(rows)]]
        gradient += queries.gradient(rows, np.array(shares), limits)[1]
        start += len(rows)
    return total, gradient


def _counts(queries: Queries, cases: list[Case], row: Rows, limits: Limits) -> list[Fraction]:
    counts = []
    for rows in _blocks(cases, queries.compiled.vocabulary, row):
        counts += queries.counts_to_add(rows, limits)
    return counts


def _blocks(cases: list[Case], vocabulary: Vocabulary, row: Rows) -> Iterator[Rows]:
    first = vocabulary.offsets.tolist()
    common = np.ones((1, first[-1])) if row.likelihoods is None else row.likelihoods
    size = max(BLOCK_STATES // (first[-1] + 1), 1)
    for start in range(0, len(cases), size):
        block = cases[start : start + size]
        likelihoods = np.repeat(common, len(block), axis=0)
        for own, case in zip(likelihoods, block, strict=True):
            for variable, states in case.items():
                own[[i for i in range(first[variable], first[variable + 1]) if i - first[variable] not in states]] = 0
        yield Rows(np.repeat(row.states, len(block), axis=0), likelihoods)


def _cases(formula: Expression, vocabulary: Vocabulary, limits: Limits) -> list[Case]:
    """Shannon's expansion, on an atom that still matters each time."""
    connectives = (TRUTH, NOT, AND, OR, IFF)
    atoms = {node: state_of(node, vocabulary) for node in nodes_of(formula) if node.operator not in connectives}

    def value(node: Expression, operands: list[bool | tuple[int, int]]) -> bool | tuple[int, int]:
        if node in atoms:
            variable, state = atoms[node]
            states = case.get(variable) or range(vocabulary.sizes[variable])
            return state in states and (len(states) == 1 or atoms[node])
        if node.operator in (AND, OR) and (decisive := node.operator == OR) in operands:
            return decisive
        if undecided := [own for own in operands if isinstance(own, tuple)]:
            return undecided[0]
        if node.operator in (NOT, IFF):
            return not operands[0] if node.operator == NOT else operands[0] == operands[1]
        return bool(node.value) if node.operator == TRUTH else node.operator == AND

    cases: list[Case] = []
    stack: list[Case] = [{}]
    for _ in range(4 * MAX_CASES):
        limits.poll()
        case = stack.pop()
        if isinstance(outcome := fold(formula, value), tuple):
            variable, state = outcome
            others = frozenset(case.get(variable) or range(vocabulary.sizes[variable])) - {state}
            stack += [case | {variable: others}, case | {variable: frozenset([state])}]
        elif outcome:
            cases.append(case)
        if not stack:
            return cases
    raise InputError(f"the formula has too many cases for a circuit, whose limit is {MAX_CASES}; ask the model itself")
