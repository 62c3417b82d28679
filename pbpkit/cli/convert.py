"""`pbpkit convert`."""

import contextlib
import json
import os
from argparse import Namespace

from pbpkit.cli.inputs import evidence_of, model_of
from pbpkit.cli.terminal import emit, report
from pbpkit.convert import convert
from pbpkit.encode import require_encoding
from pbpkit.errors import InputError
from pbpkit.formats import Content
from pbpkit.formats.circuits import CIRCUIT_FORMATS, format_of
from pbpkit.formats.text import beside
from pbpkit.formats.writing import EXTENSIONS, FORMULA_FORMATS, NETWORK_FORMATS
from pbpkit.limits import Limits
from pbpkit.model import Model, Network

FORMATS = (*FORMULA_FORMATS, *NETWORK_FORMATS, "wf", *CIRCUIT_FORMATS)


def run(options: Namespace, limits: Limits) -> int:
    path, format = options.output, _format(options.output, options.output_format)
    _require_new(options)
    model = model_of(options)
    if isinstance(model, Model):
        format = format or "pbp"
        if format in CIRCUIT_FORMATS:
            raise InputError(f"{format} is a format for circuits, which pbpkit compile makes", path)
        model = model.exact() if options.exact and isinstance(model, Network) else model
        convert(model, evidence_of(options, model), path, format, options.encoding, limits)
    else:
        format = format or "pbpc"
        require_encoding(model, options.encoding)
        if format not in CIRCUIT_FORMATS:
            raise InputError(f"this is a circuit, so it converts only to {', '.join(CIRCUIT_FORMATS)}", options.model)
        if options.observations or options.evidence:
            raise InputError("this is a circuit already; evidence can be built in only when its model is compiled")
        if path.lower().endswith((".gz", ".xz")):
            raise InputError("a circuit is written without compression", path)
        model.save(path, format=format)
    if path != "-" and options.json:
        emit(json.dumps({"output": path, "format": format}))
    elif path != "-" and not options.quiet:
        report(f"wrote {path} as {format}")
    return 0


def _format(path: str, format: str | None) -> str | None:
    """None for standard output, where the input decides."""
    if format is not None:
        format = EXTENSIONS.get(format, format)
        if format not in FORMATS:
            raise InputError(f"unknown output format {format!r}; the formats are {', '.join(FORMATS)}")
        return format
    extension = Content(b"", path).extension
    if extension in EXTENSIONS or path == "-":
        return EXTENSIONS.get(extension)
    format = format_of(path.lower().removesuffix(".gz").removesuffix(".xz"), None)
    if format == "pbpc" and extension != "pbpc":
        known = ", ".join(f".{extension}" for extension in EXTENSIONS)
        raise InputError(f"end the name in one of {known} or a circuit's extension, or give --output-format", path)
    return format


def _require_new(options: Namespace) -> None:
    model, path = options.model, options.output
    sources = [model, options.evidence, beside(model, ".weights")]
    sources += [beside(model, suffix, replacing=True) for suffix in (".lmap", ".weights", ".variables", ".vtree")]
    if options.format == "lmap" or Content(b"", model).extension == "lmap":
        sources.append(beside(model, ".cnf", replacing=True))
    for source in filter(None, sources):
        with contextlib.suppress(OSError, ValueError):
            status = os.fstat(0) if source == "-" else os.stat(source)
            if path != "-" and os.path.isfile(path) and os.path.samestat(status, os.stat(path)):
                raise InputError("the output would replace a file that is being read", path)
