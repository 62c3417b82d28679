"""Marginals as a picture."""

import math
import os
import warnings
from typing import TYPE_CHECKING

import numpy as np

from pbpkit.cli.terminal import printable
from pbpkit.errors import InputError, note
from pbpkit.formats.output import atomic_write
from pbpkit.model.arrays import Floats
from pbpkit.model.vocabulary import Vocabulary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
MOST_BARS = 400
BARS_IN_A_COLUMN = 40  # until there are the most columns
MOST_COLUMNS = 5
LONGEST_LABEL = 24
BAR_INCHES, COLUMN_INCHES = 0.2, 4.4
COLOURS = ("#3b6ea5", "#7fa6cf")  # of neighbouring variables


def new_figure(path: str, inches: tuple[float, float] | None = None) -> "Figure":
    if os.path.splitext(path)[1][1:].lower() not in FORMATS:
        raise InputError(f"a plot's name ends in one of {', '.join('.' + name for name in FORMATS)}", path)
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("--plot needs matplotlib: pip install 'pbpkit[plot]'") from None
    return Figure(figsize=inches, layout="constrained")


def save_figure(figure: "Figure", path: str) -> None:
    with atomic_write(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=os.path.splitext(path)[1][1:].lower(), dpi=120)


class Plot:
    """The mean marginals of the possible rows. Whatever can fail does so at once, before a long run."""

    def __init__(self, path: str, vocabulary: Vocabulary) -> None:
        self._path, self._vocabulary = path, vocabulary
        self._figure = new_figure(path)
        self._sums, self._rows = np.zeros(vocabulary.offsets[-1]), 0

    def add(self, marginals: Floats) -> None:
        possible = marginals[np.isfinite(marginals).all(axis=1)]
        self._sums += possible.sum(axis=0)
        self._rows += len(possible)

    def save(self) -> None:
        if self._rows:
            self._figure.suptitle(
                "Marginals" + (f": the mean of {self._rows:,} evidence sets" if self._rows > 1 else "")
            )
            self._draw(self._sums / self._rows)
        else:
            self._figure.suptitle("The marginals are undefined: no evidence set is possible")
        save_figure(self._figure, self._path)

    def _draw(self, marginals: Floats) -> None:
        vocabulary, bars = self._vocabulary, min(len(marginals), MOST_BARS)
        if bars < len(marginals):
            note(f"the plot shows the first {bars} of {len(marginals)} states")
        if not bars:
            return
        variables = np.repeat(np.arange(len(vocabulary.names)), vocabulary.sizes)[:bars]
        starts = vocabulary.offsets[variables]
        # A variable's bars stay together, in the column where its first one falls.
        columns = starts * min(math.ceil(bars / BARS_IN_A_COLUMN), MOST_COLUMNS) // bars
        groups = [np.flatnonzero(columns == column) for column in np.unique(columns)]
        places = [np.arange(len(group)) + 0.5 * (variables[group] - variables[group[0]]) for group in groups]
        height = max(place[-1] for place in places) + 1
        self._figure.set_size_inches(COLUMN_INCHES * len(groups), BAR_INCHES * height + 1.1)
        low, high = min(marginals[:bars].min(), 0), max(marginals[:bars].max(), 1)
        for axes, group, place in zip(
            self._figure.subplots(1, len(groups), squeeze=False)[0], groups, places, strict=True
        ):
            drawn = axes.barh(place, marginals[group], color=[COLOURS[variable % 2] for variable in variables[group]])
            axes.bar_label(drawn, fmt="%.3g", padding=2, fontsize=7)
            labels = [self._label(variables[bar], bar - starts[bar]) for bar in group]
            axes.set_yticks(place, labels, fontsize=8, parse_math=False)
            axes.set(xlim=(1.3 * low, 1.15 * high), ylim=(height - 0.3, -0.7), xlabel="probability")
            axes.tick_params(axis="y", length=0)
            axes.spines[["top", "right"]].set_visible(False)

    def _label(self, variable: int, state: int) -> str:
        return f"{_short(self._vocabulary.names[variable])} = {_short(self._vocabulary.states[variable][state])}"


def _short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…"
