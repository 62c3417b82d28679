"""Learning from the user's side: the data in any form, and the model that comes out."""

import math
import numbers
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbpkit.cache import Cache
from pbpkit.convert import convert
from pbpkit.dispatch import compile_within
from pbpkit.encode import DIRECT
from pbpkit.encode.weighted import encode_formulas
from pbpkit.errors import InputError, note
from pbpkit.formats import Content, wf
from pbpkit.formats.rows import read_data
from pbpkit.formats.text import path_of
from pbpkit.formats.writing import EXTENSIONS
from pbpkit.learn.data import Data, require_possible
from pbpkit.learn.em import fit_tables
from pbpkit.learn.likelihood import fit_weights
from pbpkit.limits import Limits
from pbpkit.model import Model, Network
from pbpkit.model.arrays import Floats, ints
from pbpkit.model.arrays import unflatten as lists
from pbpkit.model.formulas import Formulas
from pbpkit.model.rows import Rows, rows_of
from pbpkit.model.vocabulary import Vocabulary


@dataclass(frozen=True, eq=False, repr=False)
class Learned:
    """What `learn_weights` found.

    Attributes:
        model: The model with its new weights.
        weights: Each node's table, or each soft formula's multiplier, as `Circuit.with_weights` takes them.
        logarithms: Each soft formula's weight as a .wf file has it: the logarithm of its multiplier.
        log_likelihoods: The natural logarithm of the data's likelihood at the start and after each iteration.
        converged: Whether an optimum was reached within the tolerance.
        unbounded: The formulas whose weights have no finite optimum. They keep the large values that they reached.
    """

    model: Model
    weights: dict[str, Any]
    logarithms: dict[str, float]
    log_likelihoods: tuple[float, ...]
    converged: bool
    unbounded: tuple[str, ...]

    @property
    def log_likelihood(self) -> float:
        """That of `model`."""
        return self.log_likelihoods[-1]

    def save(self, path: str | os.PathLike[str], *, format: str | None = None) -> None:
        """Write the model, all at once or not at all, as the extension says: .wf, .bif, .net, .xml, .uai and so on."""
        path = path_of(path)
        convert(self.model, None, path, output_format(self.model, path, format), DIRECT, Limits())

    def __repr__(self) -> str:
        outcome = "converged" if self.converged else "not converged"
        return f"<Learned: log-likelihood {self.log_likelihood:.6g}, {outcome}>"


@dataclass(frozen=True)
class Settings:
    prior: float
    l2: float
    iterations: int
    tolerance: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (isinstance(value, numbers.Real) and 0 <= float(value) < math.inf):
                raise InputError(f"{name} must be a number that is not negative, not {value!r}")
        if not (isinstance(self.iterations, numbers.Integral) and self.iterations):
            raise InputError(f"iterations must be a positive whole number, not {self.iterations!r}")


def output_format(model: Model, path: str, format: str | None) -> str:
    own = "wf" if isinstance(model, Formulas) else "bif"
    format = format or (own if path == "-" else Content(b"", path).extension)
    if format not in (*EXTENSIONS, *EXTENSIONS.values()):
        raise InputError(f"end the name in .{own}, or in another extension of a model", path)
    return EXTENSIONS.get(format, format)


def learn_within(
    model: object, data: Any, counts: Any, settings: Settings, backend: str, limits: Limits, cache: Cache | None
) -> Learned:
    if not (isinstance(model, Formulas) or (isinstance(model, Network) and model.bayesian)):
        raise InputError("weights can be learned for weighted formulas or a Bayesian network, and this is neither")
    if isinstance(model, Network) and model.auxiliary:
        raise InputError("EM learns tables, and this network has a noisy-MAX node that is too large for one")
    if settings.prior if isinstance(model, Formulas) else settings.l2:
        raise InputError("prior applies to a Bayesian network, and l2 to weighted formulas")
    rows, counts = _rows(model.vocabulary, data, counts)
    circuit = compile_within(model, None, backend, limits, cache)
    compiled, stop = circuit._compiled, (settings.iterations, settings.tolerance)
    with limits.enforced():
        require_possible(circuit._queries(limits), rows, counts, limits)
        if isinstance(model, Network):
            fit = fit_tables(model, compiled, Data.of(rows, counts), settings.prior, *stop, limits)
        else:
            start = np.array([float(model.logarithms[index]) for index in model.soft])
            fit = fit_weights(compiled, start, Data.of(rows, counts), settings.l2, *stop, limits)
    history, values = tuple(fit.log_likelihoods), fit.values.tolist()
    if isinstance(model, Network):
        scopes, written = lists(model.scope_offsets, model.scopes), ints(np.arange(len(values)))
        network = Network.of(model.vocabulary, scopes, [*map(repr, values)], written, bayesian=True)
        parameters, tables = compiled.parameters, np.split(fit.values, model.table_offsets[1:-1])
        named = {
            name: own.reshape(shape)
            for name, shape, own in zip(parameters.names, parameters.shapes, tables, strict=True)
        }
        return Learned(network, named, {}, history, fit.converged, ())
    new = dict(zip(model.soft, values, strict=True))
    pairs = [(new.get(i, float(model.logarithms[i])), text) for i, text in enumerate(model.texts)]
    labels = model.labels
    for index in fit.unbounded:
        note(f"the weight of '{labels[index]}' has no finite optimum; it is left at {values[index]:.3g}")
    unbounded = tuple(labels[index] for index in fit.unbounded)
    formulas = encode_formulas(wf.listing_of(pairs, False))
    with np.errstate(over="ignore"):
        multipliers = dict(zip(labels, np.exp(fit.values).tolist(), strict=True))
    return Learned(formulas, multipliers, dict(zip(labels, values, strict=True)), history, fit.converged, unbounded)


def _rows(vocabulary: Vocabulary, data: Any, counts: Any) -> tuple[Rows, Floats]:
    if isinstance(data, str | os.PathLike):
        rows = read_data(data, vocabulary)
    else:
        if hasattr(data, "iloc") and "count" in getattr(data, "columns", ()) and vocabulary.find("count") is None:
            data, counts = data.drop(columns="count"), data["count"] if counts is None else counts
        rows = rows_of(vocabulary, data, False)
    if rows.likelihoods is not None:
        raise InputError("data hold states, not soft evidence")
    if counts is None:
        return rows, np.ones(len(rows)) if rows.counts is None else rows.counts
    try:
        counts = np.array(counts, np.float64).reshape(len(rows))
    except (TypeError, ValueError):
        raise InputError(f"counts has a number for each of the {len(rows)} rows") from None
    for row in np.flatnonzero(~np.isfinite(counts) | (counts < 0))[:1].tolist():
        raise rows.error(row, f"a count is a number that is not negative, not {counts[row]}")
    return rows, counts
