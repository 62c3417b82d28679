"""Entries as bytes. A reader raises InputError for anything that a kernel could not safely take."""

import json
import math
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from pbpkit.errors import InputError
from pbpkit.model import PBP
from pbpkit.model.wide import Number, Wide

if TYPE_CHECKING:
    from pbpkit.model.circuit import Compiled

SOURCE = "the cache"
MAX_VARIABLES = 2**30 - 1  # the kernels number literals in 32 bits


def write_count(number: Number, backend: str) -> bytes:
    # Hexadecimal is exact, and Python puts no limit on its digits.
    if isinstance(number, Wide):
        return json.dumps([backend, "wide", number.mantissa.hex(), f"{number.exponent:x}"]).encode()
    return json.dumps([backend, "exact", f"{number.numerator:x}", f"{number.denominator:x}"]).encode()


def read_count(data: bytes) -> tuple[Number, str]:
    try:
        match json.loads(data):
            case [str(backend), "exact", str(numerator), str(denominator)]:
                return Fraction(int(numerator, 16), int(denominator, 16)), backend
            case [str(backend), "wide", str(mantissa), str(exponent)]:
                number = Wide(float.fromhex(mantissa), int(exponent, 16))
                if math.isfinite(number.mantissa) and number.exponent.bit_length() < 64:
                    return number, backend
    except (ValueError, ArithmeticError, RecursionError):
        pass
    raise InputError("this is not a count", SOURCE)


def write_instance(pbp: PBP) -> bytes:
    from pbpkit.formats import container

    arrays = {name: value for name, value in vars(pbp).items() if isinstance(value, np.ndarray)}
    return container.pack("instance", {"variables": int(pbp.variables)}, arrays | container.pack_weights(pbp.weights))


def read_instance(data: bytes) -> PBP:
    from pbpkit.formats.container import indices_of, offsets_in, require, unpack, unpack_weights

    header, arrays = unpack(data, "instance", SOURCE)
    variables = header.get("variables", -1)
    require(type(variables) is int and 0 <= variables <= MAX_VARIABLES, "its number of variables is wrong", SOURCE)
    weights = unpack_weights(arrays, SOURCE)
    signed, pool = range(-variables, variables + 1), range(len(weights))
    literals, grouped = (indices_of(arrays, name, signed, SOURCE) for name in ("literals", "group_literals"))
    require(literals.all() and grouped.all(), "a literal is 0", SOURCE)
    offsets = offsets_in(arrays, "offsets", len(literals), SOURCE)
    p, q = (indices_of(arrays, name, pool, SOURCE, len(offsets) - 1) for name in "pq")
    scale = indices_of(arrays, "scale", pool, SOURCE)
    groups = offsets_in(arrays, "group_offsets", len(grouped), SOURCE)
    require(np.diff(groups).all() and np.diff(np.sort(np.abs(grouped))).all(), "groups are empty or overlap", SOURCE)
    return PBP(variables, offsets, literals, p, q, weights, scale, groups, grouped)


def write_circuit(compiled: "Compiled") -> bytes:
    from pbpkit.formats import pbpc

    return pbpc.dumps(compiled)


def read_circuit(data: bytes) -> "Compiled":
    from pbpkit.formats import pbpc

    return pbpc.loads(data, SOURCE)
