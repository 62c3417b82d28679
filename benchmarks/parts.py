"""Counting in parts: `python -m benchmarks.parts speedup|overhead|resume MODEL...`.

A model is a file, or N:M:SEED for a random 3-CNF with N variables and M clauses.
"""

import argparse
import random
import tempfile
import time
from typing import Any

import pbpkit
from pbpkit import parts

PARTS = (16, 256, 4096)


def model_of(name: str) -> Any:
    if not name.replace(":", "").isdigit():
        return pbpkit.load(name)
    variables, clauses, seed = map(int, name.split(":"))
    rng = random.Random(seed)
    return [[rng.choice((v, -v)) for v in rng.sample(range(1, variables + 1), 3)] for _ in range(clauses)]


def speedup(model: Any) -> str:
    """Seconds unsplit on one core, on one worker and on two, and the ratio of the last two. Start-up is not timed."""
    from distributed import LocalCluster

    results = [pbpkit.count(model, jobs=1, cache=False)]
    for workers in (1, 2):
        settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
        with LocalCluster(n_workers=workers, **settings) as cluster, cluster.get_client() as client:
            results.append(pbpkit.count(model, scheduler=client, cache=False))
    if max(abs(own.log10 - results[0].log10) for own in results) > 1e-9:
        raise SystemExit("the answers differ")
    return " | ".join([*(f"{own.seconds:.1f}" for own in results), f"{results[1].seconds / results[2].seconds:.2f}"])


def overhead(model: Any) -> str:
    """For each number of parts: their work over the unsplit count's, and the speed-up predicted for a worker each."""
    unsplit, solve, cells = pbpkit.count(model, jobs=1, cache=False), parts.solve, []
    whole = unsplit.seconds
    finish: dict[tuple[int, ...], float] = {}  # when each task would end, if it started as its parent ended

    def timed(pbp: Any, task: parts.Task, limits: Any) -> Any:
        start, outcome = time.perf_counter(), solve(pbp, task, limits)
        seconds.append(time.perf_counter() - start)
        finish[task.part] = seconds[-1] + (finish[task.part[:-1]] if task.part else 0)
        return outcome

    parts.solve = timed
    try:
        for number in PARTS:
            seconds: list[float] = []
            finish.clear()
            result = pbpkit.count(model, jobs=1, parts=number, cache=False)
            if abs(result.log10 - unsplit.log10) > 1e-9:
                raise SystemExit("the answers differ")
            total = result.seconds
            cells.append(f"{total / whole:.2f} | {whole / (total - sum(seconds) + max(finish.values())):.1f}")
    finally:
        parts.solve = solve
    return " | ".join([f"{whole:.1f}", *cells])


def resume(model: Any) -> str:
    """Seconds for 256 parts, and the share of that which remains after a run stopped half-way."""
    with tempfile.TemporaryDirectory() as other, tempfile.TemporaryDirectory() as folder:
        whole = pbpkit.count(model, parts=256, jobs=1, cache_dir=other)
        try:
            pbpkit.count(model, parts=256, jobs=1, cache_dir=folder, timeout=whole.seconds / 2)
        except pbpkit.LimitError:
            rest = pbpkit.count(model, parts=256, jobs=1, cache_dir=folder)
            if rest.value == whole.value:
                return f"{whole.seconds:.1f} | {rest.seconds / whole.seconds:.0%}"
    raise SystemExit("the run did not stop, or the answers differ")


def main() -> None:
    measures = {own.__name__: own for own in (speedup, overhead, resume)}
    parser = argparse.ArgumentParser("python -m benchmarks.parts", description=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("models", nargs="+")
    options = parser.parse_args()
    print(measures[options.measure].__doc__)
    for name in options.models:
        print(f"| {name.rpartition('/')[2]} | {measures[options.measure](model_of(name))} |", flush=True)


if __name__ == "__main__":
    main()
