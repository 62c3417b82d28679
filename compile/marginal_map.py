"""Marginal MAP: the likeliest states of some variables, with the others summed out. Exact, by branch and bound.

No completion of a partial assignment weighs more than that assignment times any variable's likeliest marginal. One
batch of marginals so bounds, and picks the branch for, many assignments at once.
"""

import math

import numpy as np

from pbpkit.compile.queries import Queries
from pbpkit.errors import InputError
from pbpkit.limits import Limits
from pbpkit.model.arrays import Ints, ints
from pbpkit.model.circuit import UNOBSERVED
from pbpkit.model.rows import Rows

BATCH = 64
TIE = 1e-13  # in the logarithm: below rounding's reach, so that equal assignments are not all visited


def marginal_map(queries: Queries, variables: list[int], row: Rows, limits: Limits) -> Ints:
    """The row's states, with one for each of `variables`."""
    queries.require_probabilities("marginal MAP")
    first = queries.compiled.vocabulary.offsets.tolist()
    best, found = -math.inf, None
    stack = [(math.inf, row.states[0])]
    while stack:
        limits.poll()
        size = 1 if found is None else BATCH  # a greedy dive comes first, to have something to prune by
        batch = [states for bound, states in stack[-size:] if bound > best + TIE]
        del stack[-size:]
        if not batch:
            continue
        soft = None if row.likelihoods is None else np.repeat(row.likelihoods, len(batch), axis=0)
        evaluation = queries.evaluate(Rows(np.array(batch), soft), limits, marginals=True)
        assert evaluation.marginals is not None
        for states, weight, marginals in zip(batch, evaluation.log10.tolist(), evaluation.marginals, strict=True):
            if weight <= best + TIE:
                continue
            shares = {v: marginals[first[v] : first[v + 1]].tolist() for v in variables if states[v] == UNOBSERVED}
            if not shares:
                best, found = weight, states
                continue
            variable = max(shares, key=lambda v: max(shares[v]))
            ceiling = min(map(max, shares.values()))
            for share, state in sorted((share, state) for state, share in enumerate(shares[variable]) if share):
                child = states.copy()
                child[variable] = state
                stack.append((weight + math.log10(min(share, ceiling)), child))
    if found is None:
        raise InputError("the evidence is impossible: no model agrees with it")
    return ints(found)
