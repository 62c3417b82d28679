"""A model restricted to where a formula holds."""

import dataclasses

import numpy as np

from pbpkit.encode.conversions import pbp_of_cnf
from pbpkit.encode.formulas import FactorBuilder, state_of
from pbpkit.errors import InputError
from pbpkit.model import CNF, PBP, Model, Network
from pbpkit.model.arrays import flatten, ints
from pbpkit.model.circuit import BOOLEAN_STATES, boolean_vocabulary
from pbpkit.model.expression import AND, IFF, NOT, OR, TRUTH, Expression, fold
from pbpkit.model.vocabulary import Vocabulary
from pbpkit.model.weights import ONE, ZERO

_TRUTH_TABLES = {AND: [0, 0, 0, 1], OR: [0, 1, 1, 1], IFF: [1, 0, 0, 1]}


def where(model: Model, formula: Expression) -> tuple[Model, dict[str, str]]:
    """A model, and evidence on it, that count what the given model does where the formula holds."""
    if isinstance(model, Network):
        return _with_gates(model, formula)
    if isinstance(model, CNF) and model.projected:
        raise InputError("the model asks for a projected count, which a formula query cannot use")
    pbp: PBP = pbp_of_cnf(model, eliminate=False) if isinstance(model, CNF) else model
    legend = pbp.legend
    vocabulary = boolean_vocabulary(pbp.variables)[0] if legend is None else legend.vocabulary

    def atom(node: Expression) -> int:
        variable, state = state_of(node, vocabulary)
        if legend is None:
            return variable + 1 if state else -variable - 1
        return builder.all_of(legend.units([(variable, state)]))

    builder = FactorBuilder(pbp, atom)
    builder.weigh(formula, ONE, ZERO)
    return builder.finish(), {}


def _with_gates(network: Network, formula: Expression) -> tuple[Network, dict[str, str]]:
    """Each connective becomes a deterministic node, so what the formula does not need is still pruned."""
    vocabulary = network.vocabulary
    scopes: list[list[int]] = []
    tables: list[list[int]] = []

    def gate(parents: list[int], truths: list[int]) -> int:
        scopes.append([*parents, len(vocabulary.names) + len(scopes)])
        tables.append([entry for truth in truths for entry in (1 - truth, truth)])
        return scopes[-1][-1]

    def combine(node: Expression, operands: list[int]) -> int:
        if node.operator == TRUTH or (node.operator in (AND, OR) and not operands):
            return gate([], [int(node.value if node.operator == TRUTH else node.operator == AND)])
        if node.operator == NOT:
            return gate(operands, [1, 0])
        if truths := _TRUTH_TABLES.get(node.operator):
            output = operands[0]
            for other in operands[1:]:
                output = gate([output], truths[::3]) if other == output else gate([output, other], truths)
            return output
        variable, state = state_of(node, vocabulary)
        return gate([variable], [int(own == state) for own in range(vocabulary.sizes[variable])])

    output = fold(formula, combine)
    names = [*vocabulary.names, *(f"\0{index}" for index in range(len(scopes)))]
    (scope_offsets, flat), (table_offsets, entries) = flatten(scopes), flatten(tables)
    extended = dataclasses.replace(
        network,
        vocabulary=Vocabulary(names, [*vocabulary.states, *[BOOLEAN_STATES] * len(scopes)]),
        scope_offsets=np.concatenate([network.scope_offsets, network.scope_offsets[-1] + scope_offsets[1:]]),
        scopes=np.concatenate([network.scopes, flat]),
        table_offsets=np.concatenate([network.table_offsets, network.table_offsets[-1] + table_offsets[1:]]),
        entries=np.concatenate([network.entries, entries]),
        sums_to_one=np.append(network.sums_to_one, [True] * len(scopes)),
        decimals=(*network.decimals, "0", "1"),
        written=ints(np.concatenate([network.written, entries + len(network.decimals)])),
    )
    return extended, {names[output]: "true"}
