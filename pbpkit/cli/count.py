"""`pbpkit count`."""

import json
from argparse import Namespace

from pbpkit.api import count_within
from pbpkit.cli.inputs import cache_of, evidence_of, model_of
from pbpkit.cli.terminal import emit
from pbpkit.limits import Limits
from pbpkit.model import CNF, PBP, Network
from pbpkit.model.evidence import Evidence, observed_literals
from pbpkit.result import Result


def run(options: Namespace, limits: Limits) -> int:
    model = model_of(options)
    evidence = evidence_of(options, model)
    result = count_within(model, evidence, options.backend, options.exact, limits, cache_of(options))
    if options.json:
        emit(json.dumps(record(result)))
    elif isinstance(model, Network):
        emit(str(result))
    else:
        emit(*competition_lines(result, model, evidence, limits))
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


def competition_lines(result: Result, model: CNF | PBP, evidence: Evidence, limits: Limits) -> list[str]:
    """The output of the Model Counting Competition."""
    value = str(result)
    satisfiable = value != "0"
    if not satisfiable and model.weighted:  # the weights may be zero or cancel, and the first line is about the clauses
        from pbpkit.search import backbone

        clauses = model if isinstance(model, CNF) else model.clauses()
        satisfiable = backbone.satisfiable(clauses.with_units(observed_literals(model.variables, evidence)), limits)
    if not result.exact:
        notation = "double prec-sci"
    elif model.weighted:
        notation, value = "arb frac", value if "/" in value else f"{value}/1"
    else:
        notation = "arb int"
    return [
        "s SATISFIABLE" if satisfiable else "s UNSATISFIABLE",
        f"c s type {'wmc' if model.weighted else 'mc'}",
        f"c s {'neg' if value.startswith('-') else ''}log10-estimate {result.log10:.15g}",
        f"c s exact {notation} {value}",
    ]
