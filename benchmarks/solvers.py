"""pbpkit and its peers behind one interface: `prepare` works off the clock, and returns the call to time."""

import dataclasses
import importlib.util
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

import pbpkit
from benchmarks import formulas, tables
from benchmarks.answers import Answer
from benchmarks.cases import Query
from benchmarks.formulas import Formula
from benchmarks.tables import Tables
from pbpkit.errors import InputError
from pbpkit.model import Network

D4_ROUNDING = math.log10(1 + 5e-6)  # it prints six digits of a weighted count, whatever its precision option says
LIVE_TENSORS = 8  # a contraction holds its operands, their transposed copies and its result at once

Count = Callable[[], Answer]
Timed = Callable[[], tuple[Answer, float]]


class UnsupportedError(Exception):
    """The solver does not take this kind of model."""


@dataclass(frozen=True)
class Budget:
    seconds: float
    megabytes: float


def is_ours(solver: str) -> bool:
    return solver.partition(":")[0] == "pbpkit"


def installed_peers() -> list[str]:
    return [name for name, peer in PEERS.items() if importlib.util.find_spec(peer.module)]


def check(solver: str) -> None:
    if is_ours(solver):
        return
    if solver not in PEERS:
        raise InputError(f"no solver is called {solver!r}; choose from pbpkit, pbpkit:BACKEND, {', '.join(PEERS)}")
    if solver not in installed_peers():
        raise InputError(f"{solver} is not installed; pbpkit's extra 'peers' has it")


def prepare(solver: str, query: Query, budget: Budget) -> Timed:
    if is_ours(solver):
        return _pbpkit(solver.partition(":")[2], query, budget)
    peer = PEERS[solver]
    problem: Tables | Formula
    if isinstance(query.model, Network):
        assert isinstance(query.evidence, dict)
        problem = tables.pruned(query.model, query.evidence)
        if not problem.tables:
            constant = Answer(problem.offset)
            return lambda: (constant, 0.0)
        if peer.takes_cnf:
            problem = formulas.of_tables(problem)
    elif peer.takes_cnf:
        assert isinstance(query.evidence, list)
        problem = formulas.of_clausal(query.model, query.evidence)
    else:
        raise UnsupportedError("takes networks only")
    count = peer.prepare(problem, budget)

    def timed() -> tuple[Answer, float]:
        start = time.perf_counter()
        answer = count()
        seconds = time.perf_counter() - start
        offset = None if answer.offset is None else answer.offset + problem.offset
        return dataclasses.replace(answer, log10=answer.log10 + problem.offset, offset=offset), seconds

    return timed


def _pbpkit(backend: str, query: Query, budget: Budget) -> Timed:
    options: dict[str, Any] = {"exact": query.exact, "timeout": budget.seconds, "cache": False}
    # pbpkit's limit covers its working data and the harness's the whole process, so it gets its usual half.
    options["memory"] = budget.megabytes / 2
    if backend:
        options["backend"] = backend

    def timed() -> tuple[Answer, float]:
        result = pbpkit.count(query.model, query.evidence, **options)
        return Answer(result.log10, result.value < 0), result.seconds

    return timed


def _answer(count: Fraction | float, offset: float = 0.0) -> Answer:
    """A count times `10**offset`. One that came as a double may have left a double's range."""
    answer = Answer.of(count)
    return dataclasses.replace(answer, log10=answer.log10 + offset, offset=offset if isinstance(count, float) else None)


def _ganak(formula: Formula, _: Budget) -> Count:
    import pyganak

    counter = pyganak.WeightedCounter(prec=64) if formula.weights else pyganak.Counter()
    counter.new_vars(formula.variables)
    counter.add_clauses(formula.clauses)
    for literal, weight in formula.weights.items():
        counter.set_lit_weight(literal, weight)
    if formula.shown is not None:
        counter.set_sampling_set(formula.shown)
    return lambda: _answer(counter.count())


def _tididi(formula: Formula, _: Budget) -> Count:
    import tididi_cnf

    mode = ("" if formula.shown is None else "p") + ("wmc" if formula.weights else "mc")
    options: dict[str, Any] = {"num_vars": formula.variables, "show": formula.shown, "weights": formula.weights or None}
    return lambda: _answer(tididi_cnf.count(formula.clauses, mode=mode, **options).count)


def _d4(formula: Formula, _: Budget) -> Count:
    import py_d4

    if formula.shown is not None:
        raise UnsupportedError("its Python interface has no projection")
    solver = py_d4.Solver(formula.clauses, formula.variables)
    if formula.weights:
        decimals = {literal: repr(weight) for literal, weight in formula.weights.items()}
        solver.setWeights(decimals, py_d4.WeightType.FLOAT)
    rounding = D4_ROUNDING if formula.weights else 0.0
    return lambda: dataclasses.replace(_answer(Fraction(solver.count().getResult())), rounding=rounding)


def _agrum(problem: Tables, _: Budget) -> Count:
    """Built through the API, since pyAgrum's readers round to single precision.

    A table that is not conditional becomes an observed child of its scope, and a variable without one is uniform.
    """
    pyagrum = importlib.import_module("pyagrum")  # its classes carry no types

    network = pyagrum.BayesNet()
    nodes = {v: network.add(pyagrum.RangeVariable(f"v{v}", "", 0, size - 1)) for v, size in problem.sizes.items()}
    uniform = dict(problem.sizes)
    evidence, logarithms = {}, []
    for index, table in enumerate(problem.tables):
        family, values = [nodes[variable] for variable in table.scope], table.values
        if table.conditional:
            del uniform[table.scope[-1]]
        else:
            family.append(network.add(pyagrum.RangeVariable(f"t{index}", "", 0, 1)))
            evidence[f"t{index}"] = 0
            logarithms.append(math.log10(values.max()))
            values = np.stack([values / values.max(), 1 - values / values.max()], axis=-1)
        for parent in reversed(family[:-1]):  # the first parent added changes fastest
            network.addArc(parent, family[-1])
        network.cpt(family[-1]).fillWith(values.ravel().tolist())
    for variable, size in uniform.items():
        network.cpt(nodes[variable]).fillWith(1 / size)
        logarithms.append(math.log10(size))

    def count() -> Answer:
        inference = pyagrum.LazyPropagation(network)
        inference.setNumberOfThreads(1)  # on two cores, faster than its default
        inference.eraseAllTargets()  # or it would also compute every marginal
        inference.setEvidence(evidence)
        try:
            probability = inference.evidenceProbability()
        except pyagrum.GumException as error:
            if "ncompatible" not in str(error) and "impossible" not in str(error):
                raise
            probability = 0.0
        return _answer(probability, math.fsum(logarithms))

    return count


def _cotengra(problem: Tables, budget: Budget) -> Count:
    import cotengra

    scopes = [table.scope for table in problem.tables]
    arrays = [np.ascontiguousarray(table.values) for table in problem.tables]
    largest = int(budget.megabytes * 2**20) // (8 * LIVE_TENSORS)

    def count() -> Answer:
        if len(arrays) == 1:
            return _answer(float(arrays[0].sum()))
        tree = cotengra.array_contract_tree(scopes, (), problem.sizes, optimize=cotengra.AutoOptimizer(parallel=False))
        if tree.max_size() > largest:
            tree = tree.slice_and_reconfigure(target_size=largest)
        mantissa, exponent = tree.contract(arrays, strip_exponent=True, check_zero=True)
        return _answer(float(mantissa), float(exponent)) if mantissa else Answer(-math.inf)

    return count


@dataclass(frozen=True)
class Peer:
    module: str
    takes_cnf: bool
    prepare: Callable[[Any, Budget], Count]


PEERS = {
    "ganak": Peer("pyganak", True, _ganak),
    "tididi": Peer("tididi_cnf", True, _tididi),
    "d4": Peer("py_d4", True, _d4),
    "agrum": Peer("pyagrum", False, _agrum),
    "cotengra": Peer("cotengra", False, _cotengra),
}
