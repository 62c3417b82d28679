"""Growth with size: `python -m benchmarks.chains` counts chains of 10,000 and 100,000 nodes in each format."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pbpkit.cli import main as pbpkit

SIZES = (10_000, 100_000)
CONVERTED = ("bif", "net", "xml", "uai", "cnf")
# An opening, a node with its table, and an ending.
WRITTEN = {
    "xdsl": (
        "<smile><nodes>",
        '<cpt id="{node}"><state id="0"/><state id="1"/><parents>{parent}</parents>'
        "<probabilities>{rows}</probabilities></cpt>",
        "</nodes></smile>",
    ),
    "dne": ("bnet chain {", "node {node} {{ numstates = 2; parents = ({parent}); probs = ({commas}); }};", "};"),
    "dsc": (
        'belief network "chain"',
        'node {node} {{ type : discrete [ 2 ] = {{ "0", "1" }}; }} probability ( {node} | {parent} ) {{ {keyed} }}',
        "",
    ),
}


def write(folder: Path, size: int) -> None:
    for extension, (opening, template, ending) in WRITTEN.items():
        lines = [template.format(node=0, parent="", rows="0.3 0.7", commas="0.3, 0.7", keyed="0.3, 0.7;")]
        tables = {"rows": "0.9 0.1 0.2 0.8", "commas": "0.9, 0.1, 0.2, 0.8", "keyed": "(0): 0.9, 0.1; (1): 0.2, 0.8;"}
        lines += [template.format(node=node, parent=node - 1, **tables) for node in range(1, size)]
        (folder / f"{size}.{extension}").write_text("\n".join([opening, *lines, ending]))
    for extension in CONVERTED:
        pbpkit(["convert", str(folder / f"{size}.xdsl"), str(folder / f"{size}.{extension}"), "--quiet"])


def measure(path: Path, size: int) -> tuple[float, float]:
    """The whole command's seconds and peak megabytes. The chain ends in its stationary distribution, 2/3."""
    command = [sys.executable, "-m", "pbpkit", "count", str(path), "-e", f"{size - 1}=0", "--no-cache", "--json"]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        answer, usage = process.stdout.read(), os.wait4(process.pid, 0)[2]
    if '"6.666666666' not in answer:
        raise SystemExit(f"{path.name}: wrong answer {answer}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main() -> None:
    if sys.argv[1:]:  # a child's peak memory starts from its parent's, so the files are written in another process
        write(Path(sys.argv[1]), int(sys.argv[2]))
        return
    print("| Format | Seconds | Ratio | MB | Ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for size in SIZES:
            subprocess.run([sys.executable, "-m", "benchmarks.chains", folder, str(size)], check=True)
        for extension in (*WRITTEN, *CONVERTED):
            (a, x), (b, y) = (measure(Path(folder, f"{size}.{extension}"), size) for size in SIZES)
            print(f"| {extension} | {a:.2f}, {b:.2f} | {b / a:.1f} | {x:.0f}, {y:.0f} | {y / x:.1f} |", flush=True)


if __name__ == "__main__":
    main()
