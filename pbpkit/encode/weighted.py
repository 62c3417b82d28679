"""Weighted formulas as PBP: a factor for each formula."""

import dataclasses
import decimal
import itertools
from fractions import Fraction

import numpy as np

from pbpkit.encode.formulas import FactorBuilder, state_of
from pbpkit.errors import InputError
from pbpkit.model import PBP
from pbpkit.model.arrays import ints
from pbpkit.model.circuit import BOOLEAN_STATES
from pbpkit.model.evidence import TRUTH
from pbpkit.model.expression import BOOL, IS, Expression, nodes_of
from pbpkit.model.formulas import PRECISE, Formulas, Listing
from pbpkit.model.legend import Legend
from pbpkit.model.vocabulary import Vocabulary
from pbpkit.model.weights import ONE, ZERO


def encode_formulas(listing: Listing) -> Formulas:
    vocabulary = _vocabulary(listing)

    def atom(node: Expression) -> int:
        variable, state = state_of(node, vocabulary)
        return choices[variable][state]

    builder = FactorBuilder(PBP.of(0, []), atom)
    choices = [builder.choice(len(states))[::-1] for states in vocabulary.states]
    rational = True
    for line in listing.lines:
        try:
            if line.weight.endswith("inf"):
                builder.weigh(line.formula if line.weight == "inf" else ~line.formula, ONE, ZERO)
            else:
                logarithm = decimal.Decimal(line.weight)
                rational &= line.multiplier is not None or not logarithm
                value = line.multiplier or Fraction(PRECISE.exp(logarithm))
                builder.weigh(line.formula, builder.weight(value, own=True))
        except InputError as error:
            raise InputError(error.cause, listing.source, line.number) from None
    pbp, literals = builder.finish(), ints(list(itertools.chain.from_iterable(choices)))
    parts = {field.name: getattr(pbp, field.name) for field in dataclasses.fields(pbp)}
    parts["weights"] = pbp.weights if rational else dataclasses.replace(pbp.weights, rationals=None)
    parts["legend"] = Legend(vocabulary, np.arange(len(literals) + 1), literals)
    texts, logarithms = tuple(line.text for line in listing.lines), tuple(line.weight for line in listing.lines)
    return Formulas(**parts, texts=texts, logarithms=logarithms)


def _vocabulary(listing: Listing) -> Vocabulary:
    """A variable has the states that the formulas name, or is Boolean."""
    named: dict[str, dict[str, int | None]] = {}
    for line in listing.lines:
        for node in nodes_of(line.formula):
            if node.operator in (BOOL, IS):
                name, state = (node.value, "true") if node.operator == BOOL else node.value
                named.setdefault(name, {}).setdefault(state, line.number)
    states = []
    for name, own in named.items():
        boolean = all(state.lower() in TRUTH for state in own)
        if len(own) == 1 and not boolean:
            ((state, number),) = own.items()
            advice = f"name the others, as in 'inf {name}={state} | {name}=other'"
            raise InputError(f"{name} has only the state {state}; {advice}", listing.source, number)
        states.append(BOOLEAN_STATES if boolean else tuple(own))
    return Vocabulary(named, states)
