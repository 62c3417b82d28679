"""The public functions."""

import os
import time

from pbpkit import backends
from pbpkit.encode import encode
from pbpkit.errors import InputError
from pbpkit.formats import read_model
from pbpkit.limits import Limits
from pbpkit.model import Model, Network
from pbpkit.model.evidence import Evidence
from pbpkit.result import Result

__all__ = ["Result", "count", "count_within", "load"]


def load(path: str | os.PathLike[str], *, format: str | None = None, normalize: bool = True) -> Model:
    """Read a model from a file, which may be compressed with gzip or xz, or from standard input for "-".

    Args:
        format: The file's format, where it should not be found from the content.
        normalize: Whether to scale each row of a Bayesian network to sum to 1.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    return read_model(path, format, normalize)


def count(
    model: Model,
    evidence: Evidence = None,
    *,
    backend: str = backends.DEFAULT,
    exact: bool = False,
    timeout: float | None = None,
    memory: float | None = None,
    jobs: int | None = None,
    cache: bool = True,
) -> Result:
    """The weighted model count of a formula, or the probability of the evidence in a network.

    Args:
        evidence: States by name for a network; a list of literals for a formula.
        backend: The algorithm to count with.
        exact: Count in rationals, with decimals read as written. An unweighted count is always exact.
        timeout: Seconds after which to raise `LimitError`.
        memory: Megabytes for the backend's working data; by default half of the machine's.
        jobs: How many cores to use; by default all that are available.
        cache: Whether to use the disk cache.
    """
    return count_within(model, evidence, backend, exact, Limits(timeout, memory, jobs))


def count_within(model: Model, evidence: Evidence, backend: str, exact: bool, limits: Limits) -> Result:
    if not isinstance(model, Model):
        raise InputError(f"expected a model, such as pbpkit.load returns, not {type(model).__name__}")
    counter = backends.counter(backend)
    start = time.perf_counter()
    with limits.enforced():
        exact = exact or not (isinstance(model, Network) or model.weighted)
        number = backends.count_accurately(counter, encode(model, evidence, limits, exact), limits, exact)
    return Result(number, backend, False, time.perf_counter() - start)
