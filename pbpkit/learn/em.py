"""Expectation maximisation for a Bayesian network's tables."""

import numpy as np

from pbpkit.learn.data import Data, Fit, reweighed
from pbpkit.limits import Limits
from pbpkit.model import Network
from pbpkit.model.arrays import owners
from pbpkit.model.circuit import Compiled
from pbpkit.model.weights import ONE


def fit_tables(
    network: Network, compiled: Compiled, data: Data, prior: float, iterations: int, tolerance: float, limits: Limits
) -> Fit:
    """Zeros and deterministic rows stay, and so does a row that neither the data nor the prior reach."""
    entries = compiled.parameters.entries
    free = entries[entries > ONE]
    row_of = owners(network.rows()[0])[entries > ONE]
    values, history, converged = compiled.weights.floats(), [], False
    while True:
        log_likelihood, occurrences = data.expected(reweighed(compiled, values, limits), limits)
        history.append(log_likelihood)
        if converged or len(history) > iterations:
            return Fit(values[entries], history, converged, [])
        limits.poll(len(history) / iterations)
        counts = occurrences[free] + prior
        totals = np.bincount(row_of, counts)[row_of]
        updated = np.divide(counts, totals, out=values[free], where=totals > 0)
        converged = bool(np.abs(updated - values[free]).max(initial=0) <= tolerance)
        values[free] = updated
