"""Messages, progress and the timer of a command."""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Iterator

from pbpkit.limits import Limits

QUIET_SECONDS = 1.0  # a run shorter than this shows no progress
REFRESH_SECONDS = 0.2
BAR_WIDTH = 24
LONGEST_ALARM = 1e8  # seconds; the system's timer takes no more


def printable(text: str) -> str:
    """Names come from files, so control characters in them must not reach the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def report(message: str) -> None:
    Progress.clear()
    print(f"pbpkit: {printable(message)}", file=sys.stderr)


def bar(share: float, width: int = BAR_WIDTH) -> str:
    full, empty = "█·" if (sys.stdout.encoding or "").lower().startswith("utf") else "#."
    return (full * round(share * width)).ljust(width, empty)


def emit(*lines: str) -> None:
    """Print results, which may share a terminal with the progress line."""
    Progress.clear()
    print(*lines, sep="\n")


class Progress:
    """One line on standard error, rewritten in place."""

    _drawn = False  # there is one terminal

    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._start = time.monotonic()
        self._due = self._start + QUIET_SECONDS

    def update(self, done: float | None) -> None:
        if not self._shown or (now := time.monotonic()) < self._due:
            return
        self._due, Progress._drawn = now + REFRESH_SECONDS, True
        share = "" if done is None else f"  {bar(done)} {done:.1%}"
        print(f"\r\x1b[Kworking {now - self._start:.0f} s{share}", end="", file=sys.stderr, flush=True)

    @classmethod
    def clear(cls) -> None:
        if cls._drawn:
            cls._drawn = False
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


@contextlib.contextmanager
def alarm(limits: Limits) -> Iterator[None]:
    """Enforce the timeout also where nothing polls, such as while a file is read."""
    if limits.timeout > LONGEST_ALARM or threading.current_thread() is not threading.main_thread():
        yield
        return

    def expire(*_: object) -> None:
        raise limits.out_of_time()

    previous = signal.signal(signal.SIGALRM, expire)
    try:
        signal.setitimer(signal.ITIMER_REAL, max(limits.remaining(), 1e-6))
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


class Terminated(KeyboardInterrupt):
    """SIGTERM, which is how a competition or a scheduler says that the time is up."""


@contextlib.contextmanager
def terminable() -> Iterator[None]:
    """Unwind on SIGTERM as on Ctrl-C, so that children end and no partial file stays."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def terminate(*_: object) -> None:
        raise Terminated("out of time: stopped by SIGTERM")

    previous = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
