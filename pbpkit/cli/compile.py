"""`pbpkit compile`."""

import json
import time
from argparse import Namespace

from pbpkit.cli.inputs import cache_of, evidence_of, model_of
from pbpkit.cli.terminal import emit, report
from pbpkit.dispatch import compile_within
from pbpkit.limits import Limits


def run(options: Namespace, limits: Limits) -> int:
    model = model_of(options)
    evidence = evidence_of(options, model)
    start = time.perf_counter()
    circuit = compile_within(model, evidence, options.backend, limits, cache_of(options), options.encoding)
    seconds, size = time.perf_counter() - start, circuit._compiled.size
    circuit.save(options.output, format=options.output_format)
    if options.output == "-":
        return 0
    if options.json:
        emit(json.dumps({"size": size, "backend": circuit.backend, "cached": circuit.cached, "seconds": seconds}))
    elif not options.quiet:
        origin = "from the cache" if circuit.cached else f"in {seconds:.2f} s"
        report(f"wrote {options.output}: size {size}, by {circuit.backend} {origin}")
    return 0
