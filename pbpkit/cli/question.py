"""`pbpkit query` with --formula or --map: one question under one evidence set."""

import json
import math
import time
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

from pbpkit.circuit import Circuit
from pbpkit.cli.count import record
from pbpkit.cli.destination import layout_of, opened
from pbpkit.cli.inputs import cache_of, evidence_of, formula_option, model_of
from pbpkit.cli.terminal import printable
from pbpkit.dispatch import compile_within, probability_within
from pbpkit.errors import InputError
from pbpkit.limits import Limits
from pbpkit.model import Model, Network
from pbpkit.model.arrays import unflatten
from pbpkit.model.expression import formula
from pbpkit.model.formulas import Formulas
from pbpkit.result import Result

Answer = tuple[Result, dict[str, Any], list[str]]  # with more for JSON, and more lines of text


def run(options: Namespace, limits: Limits) -> int:
    if (options.formula is None) == (options.map is None) or (options.map and (options.given or options.sensitivity)):
        raise InputError("--given and --sensitivity go with --formula, and --map goes with none of them")
    if options.marginals or options.mpe or options.sample or options.plot or options.soft or options.scheduler:
        raise InputError(
            "--formula and --map go with none of --marginals, --mpe, --sample, --soft, --plot, --scheduler"
        )
    layout = layout_of(options, ("text", "jsonl"))
    result, facts, lines = (_formula if options.map is None else _map)(options, limits)
    with opened(options.output) as write:
        lines = [json.dumps(record(result) | facts)] if layout == "jsonl" else [str(result), *map(printable, lines)]
        write("\n".join(lines) + "\n")
    return 0


def _formula(options: Namespace, limits: Limits) -> Answer:
    query, given = formula_option(options.formula), formula_option(options.given)
    assert query is not None
    given = formula(True) if given is None else given
    model, cache = model_of(options), cache_of(options)
    evidence = evidence_of(options, model)
    if not options.sensitivity:
        return probability_within(model, query, given, evidence, options.backend, False, limits, cache), {}, []
    circuit = compile_within(model, None, options.backend, limits, cache)
    derivatives = circuit._sensitivity(query, given, evidence, limits)
    ranked = sorted(_parameters(model, circuit, derivatives), key=lambda own: -abs(own["derivative"]))
    lines = [f"{own['derivative']:+12.5g}  {own['value']:<12.6g}{own['parameter']}" for own in ranked]
    header = f"{'derivative':>12}  {'value':12}parameter"
    return circuit._probability(query, given, evidence, limits), {"sensitivity": ranked}, [header, *lines]


def _parameters(model: Model | Circuit, circuit: Circuit, derivatives: dict[str, Any]) -> Iterator[dict[str, Any]]:
    scopes = unflatten(model.scope_offsets, model.scopes) if isinstance(model, Network) else []
    for table, (name, values) in enumerate(circuit.weights.items()):
        for index in np.ndindex(values.shape):
            label, value, derivative = name, float(values[index]), float(derivatives[name][index])
            if isinstance(model, Formulas) and 0 < value < math.inf:  # its user knows the weight as a logarithm
                value, derivative = math.log(value), derivative * value
            elif isinstance(model, Network) and index:
                names, states = model.vocabulary.names, model.vocabulary.states
                *others, last = (f"{names[v]}={states[v][i]}" for v, i in zip(scopes[table], index, strict=True))
                label = f"{last} given {', '.join(others)}" if others else last
                label = label if model.bayesian else f"table {name}: {', '.join([*others, last])}"
            elif index:
                label = f"{name}{list(index)}"
            if math.isfinite(derivative) and math.isfinite(value):
                yield {"parameter": label, "value": value, "derivative": derivative}


def _map(options: Namespace, limits: Limits) -> Answer:
    model, start = model_of(options), time.perf_counter()
    circuit = compile_within(model, None, options.backend, limits, cache_of(options))
    states, number = circuit._marginal_map(options.map.split(","), evidence_of(options, model), limits)
    result = Result(number, circuit.backend, circuit.cached, time.perf_counter() - start)
    return result, {"map": states}, [f"{name}={state}" for name, state in states.items()]
