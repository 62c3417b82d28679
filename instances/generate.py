"""Write random Grid and DQMR networks (Sang, Beame and Kautz 2005) as BIF, each with its query as .inst."""

import argparse
import itertools
import random
from dataclasses import dataclass
from pathlib import Path

STATES = ("true", "false")
CAUSES = 4  # diseases for each symptom


@dataclass(frozen=True)
class Node:
    """`percents[i]` is the chance of `true` in row i of the table, the last parent changing fastest."""

    name: str
    parents: list[str]
    percents: list[int]

    def table(self) -> str:
        rows = [f"{percent / 100}, {(100 - percent) / 100};" for percent in self.percents]
        if not self.parents:
            return f"probability ( {self.name} ) {{ table {rows[0]} }}\n"
        conditions = itertools.product(STATES, repeat=len(self.parents))
        body = "".join(f"  ({', '.join(states)}) {row}\n" for states, row in zip(conditions, rows, strict=True))
        return f"probability ( {self.name} | {', '.join(self.parents)} ) {{\n{body}}}\n"


@dataclass(frozen=True)
class Instance:
    name: str
    nodes: list[Node]
    evidence: dict[str, str]

    def write(self, folder: Path) -> tuple[Path, Path]:
        """Return the paths of the network and of its evidence."""
        folder.mkdir(parents=True, exist_ok=True)
        network, evidence = folder / f"{self.name}.bif", folder / f"{self.name}.inst"
        domain = f"type discrete [ 2 ] {{ {', '.join(STATES)} }};"
        variables = "".join(f"variable {node.name} {{ {domain} }}\n" for node in self.nodes)
        network.write_text(f"network {self.name} {{ }}\n{variables}{''.join(node.table() for node in self.nodes)}")
        observations = "".join(f'  <inst id="{name}" value="{state}"/>\n' for name, state in self.evidence.items())
        evidence.write_text(f"<instantiation>\n{observations}</instantiation>\n")
        return network, evidence


def grid(size: int, deterministic: float = 0.5, seed: int = 1) -> Instance:
    """Each node is the child of its upper and left neighbours. The query is that the last node is true."""
    _check(size, deterministic)
    rng = random.Random(seed)
    nodes = []
    for row, column in itertools.product(range(1, size + 1), repeat=2):
        parents = [f"v_{i}_{j}" for i, j in ((row - 1, column), (row, column - 1)) if i and j]
        choices = (0, 100) if rng.random() < deterministic else range(1, 100)
        nodes.append(Node(f"v_{row}_{column}", parents, [rng.choice(choices) for _ in range(2 ** len(parents))]))
    return Instance(f"grid-{round(100 * deterministic)}-{size}-{seed}", nodes, {nodes[-1].name: "true"})


def dqmr(size: int, observed: float = 0.3, seed: int = 1) -> Instance:
    """Each symptom is the disjunction of a few diseases. The evidence is drawn from one patient, so it is possible."""
    _check(size, observed)
    rng = random.Random(seed)
    diseases = [Node(f"disease_{i}", [], [rng.randint(1, 50)]) for i in range(1, size + 1)]
    symptoms = []
    for i in range(1, size + 1):
        causes = [disease.name for disease in rng.sample(diseases, min(CAUSES, size))]
        symptoms.append(Node(f"symptom_{i}", causes, [100] * (2 ** len(causes) - 1) + [0]))
    present = {disease.name for disease in diseases if rng.randrange(100) < disease.percents[0]}
    seen = rng.sample(symptoms, round(observed * size))
    evidence = {symptom.name: "false" if present.isdisjoint(symptom.parents) else "true" for symptom in seen}
    return Instance(f"dqmr-{round(100 * observed)}-{size}-{seed}", diseases + symptoms, evidence)


def _check(size: int, share: float) -> None:
    if size < 1:
        raise ValueError(f"the size must be at least 1, not {size}")
    if not 0 <= share <= 1:
        raise ValueError(f"a share must be between 0 and 1, not {share}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    families = parser.add_subparsers(required=True)
    for make, size, flag, share, meaning in (
        (grid, "nodes along a side", "--deterministic", 0.5, "share of the tables that hold only 0 and 1"),
        (dqmr, "number of diseases, and of symptoms", "--observed", 0.3, "share of the symptoms in the evidence"),
    ):
        family = families.add_parser(make.__name__, help=make.__doc__, description=make.__doc__)
        family.add_argument("size", type=int, help=size)
        family.add_argument(flag, dest="share", type=float, default=share, help=f"{meaning} (default {share})")
        family.add_argument("--seed", type=int, default=1)
        family.add_argument("-o", "--output", type=Path, default=Path(), metavar="FOLDER")
        family.set_defaults(make=make)
    options = parser.parse_args()
    try:
        print(*options.make(options.size, options.share, options.seed).write(options.output), sep="\n")
    except (ValueError, OSError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
