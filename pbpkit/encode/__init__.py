"""Turning models into PBP instances, and PBP instances into smaller ones."""

from pbpkit.encode.cnf import encode_cnf
from pbpkit.encode.network import encode_pruned
from pbpkit.errors import InputError
from pbpkit.limits import Limits
from pbpkit.model import CNF, PBP, Model, Network
from pbpkit.model.evidence import Evidence, observed_literals, observed_states

__all__ = ["encode"]


def encode(model: Model, evidence: Evidence, limits: Limits, exact: bool = False) -> PBP:
    """An instance whose count is the model's under the evidence. With `exact`, its weights are known as rationals."""
    if isinstance(model, Network):
        states = observed_states(model.vocabulary, evidence)
        return encode_pruned(model.exact() if exact else model, states, limits)
    units = observed_literals(model.variables, evidence)
    if isinstance(model, CNF):
        if model.shown is not None and len(model.shown) < model.variables:
            raise InputError("the formula asks for a projected count, which is not supported")
        return encode_cnf(model.with_units(units))
    return model.with_clauses([unit] for unit in units)
