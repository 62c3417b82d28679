"""`pbpkit info`."""

import json
from argparse import Namespace

from pbpkit.cli.inputs import evidence_of, model_of
from pbpkit.cli.terminal import emit
from pbpkit.encode import encode, resolved
from pbpkit.encode.simplify import simplify
from pbpkit.limits import Limits
from pbpkit.model import CNF, Model, Network
from pbpkit.model.circuit import UNOBSERVED, Compiled
from pbpkit.model.evidence import Evidence
from pbpkit.plan import Plan

Facts = dict[str, object]


def run(options: Namespace, limits: Limits) -> int:
    model = model_of(options)
    evidence = evidence_of(options, model)
    facts = _sizes(model) | _plan(model, evidence, limits) if isinstance(model, Model) else _circuit(model._compiled)
    if options.json:
        emit(json.dumps(facts))
    else:
        width = max(map(len, facts))
        emit(*(f"{name.replace('_', ' ').replace('pbp', 'PBP'):{width}}  {fact}" for name, fact in facts.items()))
    return 0


def _circuit(compiled: Compiled) -> Facts:
    return {
        "kind": f"circuit of a {'network' if compiled.kind == 'network' else 'formula'}",
        "backend": compiled.backend,
        "variables": len(compiled.vocabulary.names),
        "variables_built_in": int((compiled.built_in != UNOBSERVED).sum()),
        "size": compiled.size,
    }


def _plan(model: Model, evidence: Evidence, limits: Limits) -> Facts:
    facts: Facts = {}
    pbp = encode(model, resolved(model, evidence), limits)
    if isinstance(model, CNF):
        facts["variables_eliminated"] = model.variables - pbp.variables
    facts |= {"pbp_variables": pbp.variables, "pbp_factors": pbp.factors}
    pbp = simplify(pbp, limits).pbp
    facts |= {"simplified_variables": pbp.variables, "simplified_factors": pbp.factors}
    facts["width"] = Plan(pbp, limits).width
    return facts


def _sizes(model: Model) -> Facts:
    if isinstance(model, Network):
        return {
            "kind": "Bayesian network" if model.bayesian else "Markov network",
            "variables": len(model.vocabulary.names),
            "most_states": int(model.vocabulary.sizes.max(initial=0)),
            "tables": model.tables,
            "table_entries": len(model.entries),
        }
    if isinstance(model, CNF):
        kind = "weighted CNF" if model.weighted else "CNF"
        return {"kind": kind, "variables": model.variables, "clauses": len(model.offsets) - 1}
    return {"kind": "PBP instance", "variables": model.variables, "factors": model.factors}
