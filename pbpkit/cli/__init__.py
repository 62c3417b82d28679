"""The `pbpkit` command. Each subcommand is a module here with a function `run(options, limits)`.

One alarm holds the whole command to its timeout, unless the module has `SETS_ALARMS = True`.
"""

import contextlib
import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from pbpkit.cli.terminal import Progress, Terminated, alarm, report, terminable
from pbpkit.errors import Error, LimitError, Note
from pbpkit.limits import Limits

DISAGREEMENT, BAD_INPUT, LIMIT_REACHED, INTERRUPTED, BROKEN_PIPE = 1, 2, 3, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    # Nothing here uses BLAS, whose threads would spin on our cores for a while after NumPy loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from pbpkit.cli.parser import parser

    options = parser().parse_args(arguments)
    progress = Progress(shown=not options.quiet and sys.stderr.isatty())
    try:
        with warnings.catch_warnings(action="ignore" if options.quiet else "always", category=Note):
            warnings.showwarning = lambda message, *_, **__: report(f"note: {message}")
            limits = Limits(options.timeout, options.memory, options.jobs, progress.update)
            command = importlib.import_module(f"{__name__}.{options.command}")
            timer = contextlib.nullcontext() if getattr(command, "SETS_ALARMS", False) else alarm(limits)
            with terminable(), timer, limits.enforced():
                status: int = command.run(options, limits)
            sys.stdout.flush()
            return status
    except Error as error:
        report(str(error))
        return LIMIT_REACHED if isinstance(error, LimitError) else BAD_INPUT
    except KeyboardInterrupt as error:
        report(str(error) or "interrupted")
        return LIMIT_REACHED if isinstance(error, Terminated) else INTERRUPTED
    except OSError as error:
        # Nothing more can be written, and Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return BROKEN_PIPE
        report(f"cannot write the output: {error.strerror or error}")
        return BAD_INPUT
