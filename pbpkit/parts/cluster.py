"""Dask: connecting to a cluster, and giving its workers a value to keep."""

import contextlib
import importlib.machinery
import logging
import os
import signal
import sys
import uuid
from typing import Any

from pbpkit.errors import InputError

try:
    import distributed
except ImportError:
    raise InputError("a scheduler needs Dask: install pbpkit[distributed]") from None

CONNECT_SECONDS = 10


class _Keeper(distributed.WorkerPlugin):  # type: ignore[misc]
    def __init__(self, value: object) -> None:
        self.value = value


class Kept:
    """A value that is sent once to each worker, new and restarted ones too.

    As a task's argument it would draw every task to the first worker that holds it.
    """

    def __init__(self, client: Any, value: object, stack: contextlib.ExitStack) -> None:
        self._name = f"pbpkit-{uuid.uuid4().hex}"
        stack.callback(self._forget, client)
        client.register_plugin(_Keeper(value), name=self._name)

    def __call__(self) -> object:
        return distributed.get_worker().plugins[self._name].value

    def _forget(self, client: Any) -> None:
        with contextlib.suppress(Exception):  # the scheduler or a worker may be gone, or may never have had it
            client.unregister_worker_plugin(self._name)


def connect(address: str, jobs: int, stack: contextlib.ExitStack) -> Any:
    target = _start(jobs, stack) if address == "local" else address
    try:
        return stack.enter_context(distributed.Client(target, timeout=CONNECT_SECONDS, set_as_default=False))
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach the scheduler: {error}", address) from None


def _start(jobs: int, stack: contextlib.ExitStack) -> Any:
    logger = logging.getLogger("distributed")  # it reports the end of a worker with a traceback
    stack.callback(logger.setLevel, logger.level)
    logger.setLevel(logging.CRITICAL)
    # A new worker would run the user's script again, unless the main module seems to be a package's.
    main = sys.modules["__main__"]
    stack.callback(setattr, main, "__spec__", getattr(main, "__spec__", None))
    main.__spec__ = importlib.machinery.ModuleSpec("__main__", None)
    cluster = distributed.LocalCluster(
        n_workers=jobs,
        threads_per_worker=1,
        memory_limit=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},  # or HTTP is on every interface
        silence_logs=logging.CRITICAL,
    )
    stack.enter_context(cluster)
    stack.push(lambda kind, *_: _kill(cluster) if kind else None)
    return cluster


def _kill(cluster: Any) -> None:
    """Closing would wait for the tasks that are still running."""
    for nanny in cluster.workers.values():
        nanny.auto_restart = False
        with contextlib.suppress(OSError, TypeError):
            os.kill(nanny.pid, signal.SIGKILL)
