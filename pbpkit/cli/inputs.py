"""The model, the evidence and the cache that a command's options name."""

import re
from argparse import Namespace
from typing import TYPE_CHECKING, Any

import numpy as np

from pbpkit.api import load
from pbpkit.cache import Cache
from pbpkit.errors import InputError, note
from pbpkit.model import CNF, PBP, Model, Network
from pbpkit.model.circuit import UNOBSERVED, boolean_vocabulary
from pbpkit.model.evidence import Observation, observed_literals
from pbpkit.model.formulas import Formulas
from pbpkit.model.rows import Rows
from pbpkit.model.vocabulary import Vocabulary

if TYPE_CHECKING:
    from pbpkit.circuit import Circuit
    from pbpkit.model.expression import Expression


def loaded(options: Namespace) -> Any:
    if options.model == options.evidence == "-":
        raise InputError("standard input can hold the model or the evidence, not both")
    return load(options.model, format=options.format, normalize=options.normalize)


def model_of(options: Namespace) -> "Model | Circuit":
    model: Model | Circuit = loaded(options)
    if not isinstance(model, Model) and not hasattr(model, "_compiled"):
        raise InputError("this is a hybrid problem, which pbpkit integrate takes", options.model)
    return model


def formula_option(text: str | None) -> "Expression | None":
    from pbpkit.formats.language import parse_formula

    try:
        return None if text is None else parse_formula(text)
    except InputError as error:
        raise InputError(error.cause, f"the formula {text!r}") from None


def cache_of(options: Namespace) -> Cache | None:
    return Cache(options.cache_dir) if options.cache else None


def vocabulary_of(model: "Model | Circuit") -> tuple[Vocabulary, bool]:
    """The names, and whether they are those of a formula."""
    if isinstance(model, Network | Formulas):
        return model.shown if isinstance(model, Network) else model.vocabulary, False
    if isinstance(model, CNF | PBP):
        return boolean_vocabulary(model.variables)[0], True
    return model._compiled.vocabulary, model._compiled.kind != "network"


def observations_of(options: Namespace, model: "Model | Circuit") -> list[Observation | int]:
    """What -e gives. A formula's legend turns names into literals."""
    if isinstance(model, Formulas) or not isinstance(model, CNF | PBP):
        return [_observation(text, vocabulary_of(model)[0].names) for text in options.observations]
    if model.legend is None:
        return [_observation(text, ()) for text in options.observations]
    names = model.legend.vocabulary.names
    if options.command == "query" and (options.evidence or options.soft) and any(map(str.isdecimal, names)):
        note("in --evidence and --soft, query takes a number for a variable of the formula, not for a name")
    observations = [_observation(text, names) for text in options.observations]
    return [*observed_literals(model.variables, observations, model.legend)]


def evidence_of(options: Namespace, model: "Model | Circuit") -> list[Observation | int]:
    """The one evidence set that -e and --evidence give together."""
    evidence = observations_of(options, model)
    if options.evidence is None:
        return evidence
    from pbpkit.formats.rows import STREAMED, EvidenceFile

    file = EvidenceFile(options.evidence, options.evidence_format)
    if file.format not in STREAMED:
        sets = file.sets()
        _require_one(len(sets), file.stream.source)
        return [*evidence, *sets[0]]
    legend = model.legend if isinstance(model, CNF | PBP) else None
    vocabulary, formula = (legend.vocabulary, False) if legend and not file.holds_literals else vocabulary_of(model)
    blocks = file.blocks(vocabulary, formula)
    first = next(blocks, None)
    _require_one(len(first or ()) + sum(map(len, blocks)), file.stream.source)
    assert first is not None
    observations = _observations_in(first, vocabulary, formula)
    if legend and formula:  # as observations, these numbers could be taken for the legend's names
        return [*evidence, *observed_literals(len(vocabulary.names), observations)]
    return [*evidence, *observations]


def _require_one(sets: int, source: str) -> None:
    if sets != 1:
        advice = "; pbpkit query takes many" if sets else ""
        raise InputError(f"there are {sets} evidence sets, and this command takes one{advice}", source)


def _observations_in(row: Rows, vocabulary: Vocabulary, formula: bool) -> list[Observation]:
    states = [(variable, state) for variable, state in enumerate(row.states[0].tolist()) if state != UNOBSERVED]
    if row.likelihoods is not None:
        factors = row.likelihoods[0].reshape(-1, 2) if formula else None
        if factors is None or not ((factors == 0).all(axis=1) | (factors == 1).all(axis=1)).all():
            raise row.error(0, "only pbpkit query takes soft evidence")
        # Contradictory literals
        states += [(variable, state) for variable in np.flatnonzero(factors[:, 0] == 0).tolist() for state in (0, 1)]
    line = row.lines[0] if row.lines else None
    return [Observation(vocabulary.names[v], vocabulary.states[v][state], row.source, line) for v, state in states]


def _observation(text: str, names: tuple[str, ...]) -> Observation | int:
    if re.fullmatch(r"\s*[-+]?\d{1,18}\s*", text):
        return int(text)
    # Names and states may both hold "=": the name is the shortest that the model has.
    cuts = [match.start() for match in re.finditer("=", text)]
    if not cuts:
        raise InputError(f"-e takes NAME=STATE or a literal, not {text!r}")
    cut = next((cut for cut in cuts if text[:cut] in names), None)
    name = text[: cuts[0]].strip() if cut is None else text[:cut]
    return Observation(name, text[(cuts[0] if cut is None else cut) + 1 :])
