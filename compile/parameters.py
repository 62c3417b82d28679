"""A circuit's weights in the shapes that its model has them."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from pbpkit.errors import InputError
from pbpkit.model.arrays import Floats
from pbpkit.model.circuit import Compiled, Parameters
from pbpkit.model.weights import ONE


def by_parameter(parameters: Parameters, by_weight: Floats) -> dict[str, Floats]:
    flat, bounds = by_weight[parameters.entries], itertools.pairwise(parameters.offsets().tolist())
    return {
        name: flat[start:end].reshape(shape)
        for name, shape, (start, end) in zip(parameters.names, parameters.shapes, bounds, strict=True)
    }


def reweighted(compiled: Compiled, replacements: Mapping[str, Any]) -> Compiled:
    if not isinstance(replacements, Mapping):
        raise InputError(f"weights are a dict of arrays by name, not {type(replacements).__name__}")
    parameters = compiled.parameters
    positions = {name: position for position, name in enumerate(parameters.names)}
    offsets = parameters.offsets()
    indices, values = [parameters.entries[:0]], [np.zeros(0)]
    for name, replacement in replacements.items():
        if (position := positions.get(str(name))) is None:
            raise InputError(f"the circuit has no weights named {name!r}")
        entries = parameters.entries[offsets[position] : offsets[position + 1]]
        new = _array(name, replacement, parameters.shapes[position], signed=compiled.kind != "network").ravel()
        built_in = entries <= ONE
        if (new[built_in] != entries[built_in]).any():
            raise InputError(
                f"the weights of {name!r} change a 0 or a 1 that is part of the circuit; compile a model without it"
            )
        indices.append(entries[~built_in])
        values.append(new[~built_in])
    return dataclasses.replace(
        compiled, weights=compiled.weights.replaced(np.concatenate(indices), np.concatenate(values))
    )


def _array(name: str, replacement: Any, shape: tuple[int, ...], signed: bool) -> Floats:
    if hasattr(replacement, "iloc"):
        raise InputError(f"the weights of {name!r} go by position, not by label; order them and pass an array")
    try:
        array = np.asarray(replacement, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the weights of {name!r} are not an array of floats") from None
    if array.shape != shape:
        raise InputError(f"the weights of {name!r} have the shape {shape}, not {array.shape}")
    if not np.isfinite(array).all() or (not signed and (array < 0).any()):
        raise InputError(f"the weights of {name!r} must be finite{'' if signed else ' and not negative'}")
    return array
