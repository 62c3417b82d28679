"""`pbpkit query`."""

import contextlib
import itertools
import os
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator

from pbpkit.api import compile_within
from pbpkit.cli.answers import Asked, Block, csv_lines, json_lines, report
from pbpkit.cli.inputs import cache_of, model_of, observations_of, vocabulary_of
from pbpkit.cli.plot import Plot
from pbpkit.cli.terminal import Progress
from pbpkit.compile.queries import Queries
from pbpkit.errors import InputError
from pbpkit.formats.output import atomic_write
from pbpkit.formats.rows import BLOCK_STATES, EvidenceFile, likelihood
from pbpkit.limits import Limits
from pbpkit.model.arrays import Ints
from pbpkit.model.rows import Rows, joined, row_of
from pbpkit.model.vocabulary import Vocabulary

EXTENSIONS = {".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "jsonl"}
WRITE_CHARACTERS = 1 << 16  # at a time


def run(options: Namespace, limits: Limits) -> int:
    if options.sample is not None and not 0 < options.sample < 2**53:
        raise InputError(f"--sample takes a positive number of samples, not {options.sample}")
    layout = _layout(options)
    model = model_of(options)
    vocabulary, formula = vocabulary_of(model)
    asked = Asked(vocabulary, options.marginals, options.mpe, options.sample)
    plot = None if options.plot is None else Plot(options.plot, vocabulary)

    common = row_of(vocabulary, observations_of(options, model), formula)
    for text in options.soft or ():
        common = joined(vocabulary, common, _soft(text, vocabulary, formula), formula)
    file = None if options.evidence is None else EvidenceFile(options.evidence, options.evidence_format)
    rows = iter([common])
    if file is not None:
        rows = (joined(vocabulary, block, common, formula) for block in file.blocks(vocabulary, formula))
    first = list(itertools.islice(rows, 1))  # a misspelt name should not wait for the compiler
    layout = layout or ("report" if sum(map(len, first)) == 1 else "csv")
    if layout == "csv" and asked.samples and (asked.marginals or asked.mpe):
        raise InputError("CSV holds samples alone; to have them with --marginals or --mpe, use --json or a .jsonl file")

    with _output(options.output) as write:
        start = time.perf_counter()
        circuit = compile_within(model, None, options.backend, limits, cache_of(options))
        answerer = _Answerer(circuit._queries(limits), asked, options.seed, plot, file, limits)
        blocks = answerer.blocks(itertools.chain(first, rows), time.perf_counter() - start)
        if layout == "jsonl":
            texts = json_lines(blocks, asked, circuit.backend, circuit.cached)
        elif layout == "csv":
            texts = csv_lines(blocks, asked)
        else:
            texts = report(next(blocks), asked, bars=sys.stdout.isatty())
        for text in _gathered(texts):
            write(text)
    if plot:
        plot.save()
    return 0


class _Answerer:
    def __init__(
        self, queries: Queries, asked: Asked, seed: int, plot: Plot | None, file: EvidenceFile | None, limits: Limits
    ) -> None:
        self._queries, self._asked, self._seed, self._plot, self._limits = queries, asked, seed, plot, limits
        self._file = file
        self._drawn: float | None = None
        if progress := limits.progress:  # a kernel knows only how far it is in its block
            limits.progress = lambda _: progress(self._done())

    def blocks(self, blocks: Iterable[Rows], preparation: float) -> Iterator[Block]:
        asked, before = self._asked, 0
        for rows in blocks:
            self._limits.poll()
            start = time.perf_counter() - (0 if before else preparation)
            marginals = asked.marginals or self._plot is not None
            evaluation = self._queries.evaluate(rows, self._limits, marginals=marginals, mpe=asked.mpe)
            if self._plot and evaluation.marginals is not None:
                self._plot.add(evaluation.marginals)
            seconds = (time.perf_counter() - start) / len(rows)
            samples = self._samples(rows, before, asked.samples) if asked.samples else iter(())
            # Drawing starts now, so that a circuit that cannot be sampled is refused before anything is written.
            yield Block(evaluation, itertools.chain(list(itertools.islice(samples, 1)), samples), seconds)
            before += len(rows)

    def _samples(self, rows: Rows, before: int, samples: int) -> Iterator[Ints]:
        variables = rows.states.shape[1]
        draws = max(BLOCK_STATES // (variables + 1), 1)  # in one call
        step = max(draws // samples, 1)
        for row in range(0, len(rows), step):
            some = rows.taken(slice(row, row + step))
            for done in range(0, samples, draws):
                self._drawn = (row * samples + done) / (len(rows) * samples)
                self._limits.poll()
                count, first = min(draws, samples - done), (before + row) * samples + done
                yield self._queries.sample(some, count, self._seed, self._limits, first).reshape(
                    len(some) * count, variables
                )

    def _done(self) -> float | None:
        return self._file.stream.done if self._file else self._drawn


def _layout(options: Namespace) -> str | None:
    """The output's format, unless it depends on the number of rows."""
    path, layout = options.output, options.output_format
    if layout not in (None, "csv", "jsonl"):
        raise InputError(f"unknown output format {layout!r}; the formats are csv, jsonl")
    for source in (options.model, options.evidence):
        with contextlib.suppress(OSError, ValueError):
            if path and source and os.path.isfile(path) and os.path.samefile(source, path):
                raise InputError("the output would replace a file that is being read", path)
    if layout is None and (extension := os.path.splitext(path or "")[1].lower()):
        if extension not in EXTENSIONS:
            raise InputError("end the name in .csv or .jsonl, or give --output-format", path)
        layout = EXTENSIONS[extension]
    if options.json and layout == "csv":
        raise InputError("--json cannot be written as CSV", path)
    return "jsonl" if options.json else layout or (None if path is None else "csv")


def _soft(text: str, vocabulary: Vocabulary, formula: bool) -> Rows:
    name, equals, numbers = text.rpartition("=")
    if not equals:
        raise InputError(f"--soft takes NAME=L1,L2,... with a likelihood for each state, not {text!r}")
    return row_of(vocabulary, {name: [likelihood(number) for number in numbers.split(",")]}, formula)


@contextlib.contextmanager
def _output(path: str | None) -> Iterator[Callable[[str], object]]:
    if path is None or path == "-":
        yield _print
    else:
        with atomic_write(path) as file:
            yield lambda text: file.write(text.encode())


def _print(text: str) -> None:
    Progress.clear()
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.write(text if text.isascii() else text.encode(encoding, "backslashreplace").decode(encoding))


def _gathered(texts: Iterable[str]) -> Iterator[str]:
    pieces, size = [], 0
    for text in texts:
        pieces.append(text)
        if (size := size + len(text)) >= WRITE_CHARACTERS:
            yield "".join(pieces)
            pieces, size = [], 0
    yield "".join(pieces)
