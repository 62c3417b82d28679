"""Turning models into PBP instances, and PBP instances into smaller ones."""

from pbpkit.encode.cnf import encode_cnf
from pbpkit.encode.network import encode_pruned
from pbpkit.errors import InputError
from pbpkit.limits import Limits
from pbpkit.model import CNF, PBP, Model, Network
from pbpkit.model.evidence import Evidence, observed_literals, observed_states

__all__ = ["Observed", "encode", "resolved", "units_of"]

Observed = list[tuple[int, int]]  # sorted (variable, state) pairs, from 0; a formula's states are false and true


def resolved(model: Model, evidence: Evidence) -> Observed:
    """Evidence checked against the model, in the one form that the encoders and the cache's keys take."""
    if isinstance(model, Network):
        return sorted(observed_states(model.vocabulary, evidence).items())
    if isinstance(model, CNF) and model.shown is not None and len(model.shown) < model.variables:
        raise InputError("the formula asks for a projected count, which is not supported")
    return sorted({(abs(unit) - 1, int(unit > 0)) for unit in observed_literals(model.variables, evidence)})


def units_of(observed: Observed) -> list[int]:
    return [variable + 1 if state else -variable - 1 for variable, state in observed]


def encode(model: Model, observed: Observed, limits: Limits, exact: bool = False) -> PBP:
    """An instance whose count is the model's under the evidence. With `exact`, its weights are known as rationals."""
    if isinstance(model, Network):
        return encode_pruned(model.exact() if exact else model, dict(observed), limits)
    if isinstance(model, CNF):
        return encode_cnf(model.with_units(units_of(observed)))
    return model.with_clauses([unit] for unit in units_of(observed))
