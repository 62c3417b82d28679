"""A checkpoint as bytes. Its instances share the weights of the instance that its key names, so it holds none."""

import math
from typing import Any

import numpy as np

from pbpkit.cache.entries import SOURCE, read_count, write_count
from pbpkit.formats.container import Arrays, array_of, corrupt, indices_of, offsets_in, pack, require, unpack
from pbpkit.formats.instance import pack_instance, require_simplified, unpack_instance
from pbpkit.formats.schedule import pack_schedule, unpack_schedule
from pbpkit.model.arrays import flatten, unflatten
from pbpkit.model.schedule import Schedule
from pbpkit.model.weights import ZERO, Weights
from pbpkit.parts import Checkpoint, Guide, Tally

TABLES = "tables"  # the searches are named by their places


def write_checkpoint(checkpoint: Checkpoint) -> bytes:
    tallies: dict[str, Tally[Any]] = {str(place): tally for place, tally in enumerate(checkpoint.searches)}
    tallies |= {TABLES: checkpoint.tables} if checkpoint.tables else {}
    headers: dict[str, dict[str, Any]] = {}
    arrays: Arrays = {}
    for name, (method, finished, parts, spent) in tallies.items():
        count = None if finished is None else write_count(finished, "").decode()
        headers[name] = {"variables": int(method.pbp.variables), "finished": count, "spent": spent}
        if isinstance(method, Schedule):
            own = pack_schedule(method)
        else:
            headers[name] |= {"guidance": method.guidance, "work": method.work}
            own = pack_instance(method.pbp) | {"depths": method.depths}
        own["part_offsets"], own["parts"] = flatten(parts)
        arrays |= {f"{name}.{field}": array for field, array in own.items()}
    stage: dict[str, Any] = {"effort": checkpoint.effort, "budget": checkpoint.budget, "memory": checkpoint.memory}
    return pack("checkpoint", stage | {"tallies": headers}, arrays)


def read_checkpoint(data: bytes, weights: Weights) -> Checkpoint:
    header, arrays = unpack(data, "checkpoint", SOURCE)
    try:
        tallies = {name: _tally(name, own, arrays, weights) for name, own in header["tallies"].items()}
        tables = tallies.pop(TABLES, None)
        require(tables or tallies, "a checkpoint is empty", SOURCE)
        effort, budget, memory = (_amount(header[name]) for name in ("effort", "budget", "memory"))
        return Checkpoint(tuple(tallies.values()), tables, effort, budget, memory)
    except (KeyError, TypeError, AttributeError):
        raise corrupt("a checkpoint's header cannot be read", SOURCE) from None


def _tally(name: str, header: dict[str, Any], every: Arrays, weights: Weights) -> Tally[Any]:
    arrays = {field.partition(".")[2]: array for field, array in every.items() if field.startswith(f"{name}.")}
    method: Schedule | Guide
    if name == TABLES:
        method = unpack_schedule(header, arrays, weights, SOURCE)
    else:
        pbp = unpack_instance(header, arrays, weights, SOURCE)
        require_simplified(pbp, SOURCE)
        require((np.diff(pbp.offsets)[pbp.p == ZERO] > 1).all(), "a clause is a unit", SOURCE)
        depths = array_of(arrays, "depths", np.int32, SOURCE, pbp.variables + 1)
        method = Guide(pbp, depths, _amount(header["guidance"]), _amount(header["work"]))
    literals = indices_of(arrays, "parts", range(-method.pbp.variables, method.pbp.variables + 1), SOURCE)
    parts = tuple(map(tuple, unflatten(offsets_in(arrays, "part_offsets", len(literals), SOURCE), literals)))
    finished = None if header["finished"] is None else read_count(header["finished"].encode())[0]
    require(literals.all() and (parts or finished is not None), "a checkpoint's parts are wrong", SOURCE)
    return Tally(method, finished, parts, _amount(header["spent"]))


def _amount(value: Any) -> float:
    require(0 <= value <= math.inf, "a checkpoint holds a negative amount", SOURCE)
    return float(value)
