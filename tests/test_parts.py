"""Counts in parts: on a real local Dask cluster, on executors, and resumed from the cache."""

import os
import random
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction
from multiprocessing import get_context

import numpy as np
import pytest
from command import pbpkit as command
from command import pbpkit_process, write_hopeless

import pbpkit
from pbpkit import parts, workers


def clauses_of(seed, variables=50, ratio=2):
    rng = random.Random(seed)
    return [[rng.choice((v, -v)) for v in rng.sample(range(1, variables + 1), 3)] for _ in range(ratio * variables)]


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **settings) as cluster, cluster.get_client() as client:
        yield client


@pytest.fixture
def tasks(monkeypatch):
    """The tasks run in this process."""
    seen, solve = [], parts.solve
    monkeypatch.setattr(parts, "solve", lambda whole, task, limits: (seen.append(task), solve(whole, task, limits))[1])
    return seen


@pytest.mark.parametrize("seed", range(24))
def test_the_parts_sum_to_the_whole(monkeypatch, tasks, seed):
    monkeypatch.setattr(parts, "EASY", 0)
    rng, clauses = random.Random(seed), [*clauses_of(seed, 20), [1, -2], [-1, 2]]
    options = {"weights": {rng.choice((v, -v)): Fraction(rng.randint(-2, 9), 10) for v in range(1, 21)}, "cache": False}
    options |= {"projection": rng.sample(range(2, 21), 10)} if seed % 3 == 0 else {}
    backend = "search" if seed % 3 == 0 else ["auto", "jointree", "add", "pysat"][seed % 4]
    whole = pbpkit.count(clauses, exact=True, **options).value
    assert pbpkit.count(clauses, exact=True, parts=8, backend=backend, **options).value == whole
    assert len(tasks) > 1 or whole == 0
    assert float(pbpkit.count(clauses, parts=8, backend=backend, **options)) == pytest.approx(float(whole), rel=1e-9)


def test_a_network_in_parts(monkeypatch, instances, tasks):
    monkeypatch.setattr(parts, "EASY", 0)
    model = pbpkit.load(instances / "misconception.uai")
    assert pbpkit.count(model, parts=4, exact=True, cache=False).value == 7201840
    assert len(tasks) > 1


def test_a_part_that_runs_long_is_split_again(monkeypatch, tasks):
    monkeypatch.setattr(parts, "PATIENCE", 1e-5)
    assert pbpkit.count(clauses_of(0), parts=1, cache=False).value == pbpkit.count(clauses_of(0), cache=False).value
    assert max(len(task.part) for task in tasks) > 1


@pytest.mark.parametrize("weight", [2, -2])
def test_a_stopped_run_gives_a_bound_and_continues(monkeypatch, tasks, weight):
    monkeypatch.setattr(parts, "PATIENCE", 1000)
    clauses, options, solve = clauses_of(1), {"weights": {1: weight}, "exact": True, "parts": 16}, parts.solve
    whole, everything = pbpkit.count(clauses, cache=False, **options).value, list(tasks)
    tasks.clear()

    def until_half(pbp, task, limits):
        if len(tasks) == len(everything) // 2:
            raise limits.out_of_time()
        return solve(pbp, task, limits)

    with monkeypatch.context() as patch, pytest.raises(pbpkit.LimitError) as stop:  # noqa: PT012
        patch.setattr(parts, "solve", until_half)
        pbpkit.count(clauses, **options)
    bound = stop.value.lower_bound
    assert 0 < bound.value < whole if weight > 0 else bound is None
    assert pbpkit.count(clauses, **options).value == whole
    assert tasks == everything


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, get_context("spawn"))])
def test_executors(kind):
    with kind(2) as executor:
        assert pbpkit.count(clauses_of(2), scheduler=executor, cache=False).value == pbpkit.count(clauses_of(2)).value


def test_a_cluster_gives_the_same_digits(client, monkeypatch):
    monkeypatch.setattr(parts, "PATIENCE", 1000)
    options = {"weights": {v: 0.1 + v / 70 for v in range(1, 51)}, "parts": 16, "cache": False}
    alone = pbpkit.count(clauses_of(3), **options)
    for scheduler in (client, client.scheduler.address):
        assert str(pbpkit.count(clauses_of(3), scheduler=scheduler, **options)) == str(alone)


def test_a_worker_killed_in_mid_run(client, monkeypatch):
    victim, first, results = next(iter(client.run(os.getpid).values())), workers.Workers.first, []

    def killing(self, *arguments):
        results.append(first(self, *arguments))
        if len(results) == 12:
            os.kill(victim, signal.SIGKILL)
        return results[-1]

    monkeypatch.setattr(workers.Workers, "first", killing)
    clauses = clauses_of(4, 60)
    assert pbpkit.count(clauses, scheduler=client, parts=32, cache=False).value == pbpkit.count(clauses).value
    assert len(results) > 12
    client.wait_for_workers(2)


def test_queries_on_a_cluster(client, instances, tmp_path):
    circuit = pbpkit.compile_circuit(pbpkit.load(instances / "student.dne"))
    rows = np.random.default_rng(0).integers(-1, 2, (9000, 5))
    here, there = (circuit.query(rows, marginals=True, mpe=True, scheduler=own) for own in (None, client))
    assert np.array_equal(here.log10, there.log10)
    for name in circuit.variables:
        assert np.array_equal(here.marginals[name], there.marginals[name])
        assert np.array_equal(here.mpe[name], there.mpe[name])
    (tmp_path / "rows.csv").write_text("Rain,Wet\n" + "yes,no\nno,\n,yes\n" * 3000)
    words = ["query", instances / "sprinkler.bif", "--evidence", tmp_path / "rows.csv", "--marginals"]
    assert command(*words, "--scheduler", client.scheduler.address)[:2] == command(*words)[:2]


def test_large_counts_of_rows_stay_exact_on_an_executor():
    circuit = pbpkit.compile_circuit([[v, v + 1] for v in range(1, 200)])
    with ThreadPoolExecutor(2) as executor:
        answers = circuit.query([[1], [-1]] * 3000, scheduler=executor)
    assert answers[-1].value == circuit.count([-1]).value != answers[-2].value


def test_the_command_starts_and_ends_a_local_cluster(instances, tmp_path):
    pytest.importorskip("distributed")
    local = ["--scheduler", "local", "--jobs", "2", "--json"]
    outcome = pbpkit_process("count", instances / "colouring.cnf", *local)
    assert (outcome.records()[0]["value"], outcome.err) == ("30", "")
    status, _, err = pbpkit_process("count", write_hopeless(tmp_path / "hard.cnf"), *local, "--timeout", "4")
    assert (status, err) == (3, "pbpkit: out of time: the limit is 4 s\n")


def test_a_bad_scheduler_is_refused():
    with pytest.raises(pbpkit.InputError, match="a scheduler is"):
        pbpkit.count([[1]], scheduler=3)


def test_dask_is_not_imported_without_a_scheduler():
    script = "import pbpkit, sys; pbpkit.count([[1, 2]], parts=4); print({'dask', 'distributed'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
