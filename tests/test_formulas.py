"""Formulas given as Python objects, and exact counts by residues."""

import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from generators import random_pbp
from pysat.formula import CNF, CNFPlus

import pbpkit
from pbpkit.compile.jointree import residues
from pbpkit.limits import Limits
from pbpkit.model import PBP
from pbpkit.model.enumeration import count_by_enumeration


def test_clauses_weights_and_projection():
    assert pbpkit.count([[1, 2], [-2, 3]]).value == pbpkit.count(np.array([[1, 2], [-2, 3]])).value == 4
    assert pbpkit.count([[1, 2], [-2, 3]], projection=[1, 3]).value == 3
    assert pbpkit.count([[1, 2]], projection=[]).value == pbpkit.count([]).value == 1
    weights = {1: 0.1, -1: Decimal("0.9"), 2: Fraction(1, 3)}
    assert pbpkit.count([[1, 2]], [-1], weights=weights, exact=True).value == Fraction(3, 10)
    assert pbpkit.compile_circuit([[1, 2]], weights=weights).count([-1], exact=True).value == Fraction(3, 10)


def test_a_pysat_formula_keeps_its_unused_variables():
    formula = CNF(from_clauses=[[1, 2]])
    formula.nv = 4
    assert pbpkit.count(formula).value == 12


@pytest.mark.parametrize(
    ("clauses", "options", "cause"),
    [
        ([[1, 0]], {}, "clause 0"),
        ([[1], [1.5]], {}, "clause 1"),
        ([1, 2], {}, "list of literals"),
        ([[10**12]], {}, "too many"),
        ([[1]], {"weights": {1: 1j}}, "complex"),
        ([[1]], {"weights": {1: float("nan")}}, "not finite"),
        ([[1]], {"weights": [1]}, "dict"),
        ([[1]], {"projection": [-1]}, "positive"),
        (CNFPlus(from_string="p cnf+ 2 1\n1 2 <= 1\n"), {}, "cardinality"),
        (PBP.of(1, []), {"weights": {1: 2}}, "list of clauses"),
        ("alarm.bif", {}, "pbpkit.load"),
    ],
)
def test_bad_formulas(clauses, options, cause):
    with pytest.raises(pbpkit.InputError, match=cause):
        pbpkit.count(clauses, **options)


@pytest.fixture
def by_residues(monkeypatch):
    monkeypatch.setattr(residues, "RATIONAL_PER_WORK", 1e30)


@pytest.mark.kernel
def test_residues_equal_enumeration(by_residues):
    rng = random.Random(0)
    for _ in range(200):
        pbp = random_pbp(rng)
        options = {"backend": "jointree", "exact": True, "cache": False, "memory": rng.choice([None, 0.0002])}
        assert pbpkit.count(pbp, **options).value == count_by_enumeration(pbp, [], Limits())


@pytest.mark.kernel
def test_residues_count_the_independent_sets_of_a_grid(by_residues):
    """The tables are large enough for chains and threads."""
    side = 18
    cells = np.arange(1, side**2 + 1).reshape(side, side)
    pairs = [
        np.column_stack([a.ravel(), b.ravel()]) for a, b in ((cells[1:], cells[:-1]), (cells[:, 1:], cells[:, :-1]))
    ]
    clauses = -np.concatenate(pairs)
    count = pbpkit.count(clauses, backend="jointree", cache=False).value
    assert count == pbpkit.count(clauses, backend="add", cache=False).value > 2**190
