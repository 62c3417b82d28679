"""`pbpkit count`."""

import dataclasses
import json
from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING

from pbpkit.api import count_within
from pbpkit.cli.inputs import cache_of, evidence_of, model_of
from pbpkit.cli.terminal import emit
from pbpkit.limits import Limits
from pbpkit.model import CNF, PBP, Network
from pbpkit.model.evidence import Evidence, observed_literals
from pbpkit.result import Result

if TYPE_CHECKING:
    from pbpkit.circuit import Circuit


def run(options: Namespace, limits: Limits) -> int:
    model = model_of(options)
    evidence = evidence_of(options, model)
    result = count_within(model, evidence, options.backend, options.exact, limits, cache_of(options))
    if options.json:
        emit(json.dumps(record(result)))
    elif isinstance(model, CNF | PBP):
        emit(*competition_lines(result, model.weighted, lambda: _has_model(model, evidence, limits)))
    elif isinstance(model, Network) or model._compiled.kind == "network":
        emit(str(result))
    else:
        emit(*competition_lines(result, model._compiled.weighted, lambda: _has_term(model, evidence, limits)))
    return 0


def record(result: Result) -> dict[str, object]:
    value = str(result)
    return {
        "value": value,
        "log10": None if value == "0" else result.log10,
        "exact": result.exact,
        "backend": result.backend,
        "cached": result.cached,
        "seconds": result.seconds,
    }


def competition_lines(result: Result, weighted: bool, satisfiable: Callable[[], bool]) -> list[str]:
    """The Model Counting Competition's output. Its first line is about the clauses, whatever the weights sum to."""
    value = str(result)
    status = "SATISFIABLE" if value != "0" or (weighted and satisfiable()) else "UNSATISFIABLE"
    if not result.exact:
        notation = "double prec-sci"
    elif weighted:
        notation, value = "arb frac", value if "/" in value else f"{value}/1"
    else:
        notation = "arb int"
    return [
        f"s {status}",
        f"c s type {'wmc' if weighted else 'mc'}",
        f"c s {'neg' if value.startswith('-') else ''}log10-estimate {result.log10:.15g}",
        f"c s exact {notation} {value}",
    ]


def _has_model(model: CNF | PBP, evidence: Evidence, limits: Limits) -> bool:
    from pbpkit.search.backbone import satisfiable

    clauses = model if isinstance(model, CNF) else model.clauses()
    return satisfiable(clauses.with_units(observed_literals(model.variables, evidence)), limits)


def _has_term(circuit: "Circuit", evidence: Evidence, limits: Limits) -> bool:
    unweighted = dataclasses.replace(circuit._compiled, weights=circuit._compiled.weights.ones())
    return type(circuit)(unweighted)._count(evidence, False, limits).value != 0
