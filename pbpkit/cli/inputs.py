"""The model and the evidence that a command's options name."""

import re
from argparse import Namespace

from pbpkit.api import load
from pbpkit.errors import InputError
from pbpkit.model import Model, Network
from pbpkit.model.evidence import Observation


def model_of(options: Namespace) -> Model:
    if options.model == options.evidence == "-":
        raise InputError("standard input can hold the model or the evidence, not both")
    return load(options.model, format=options.format, normalize=options.normalize)


def evidence_of(options: Namespace, model: Model) -> list[Observation | int]:
    """The one evidence set that -e and --evidence give together."""
    names = model.vocabulary.names if isinstance(model, Network) else ()
    evidence = [_observation(text, names) for text in options.observations]
    if options.evidence is not None:
        from pbpkit.formats.evidence import read_evidence

        sets = read_evidence(options.evidence, options.evidence_format)
        if len(sets) > 1:
            raise InputError(f"there are {len(sets)} evidence sets, and this command takes one", options.evidence)
        evidence += sets[0]
    return evidence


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
