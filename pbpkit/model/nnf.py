"""Circuits as other tools exchange them: Boolean, with weights on literals only, and not necessarily smooth."""

from dataclasses import dataclass

from pbpkit.model.arrays import Ints, Longs, freeze

LITERAL, AND, OR = 0, 1, 2


@dataclass(frozen=True, eq=False)
class NNF:
    """A deterministic, decomposable negation normal form over the variables 1..`variables`.

    Node i is of `kinds[i]`. A LITERAL is the signed literal `labels[i]`. An AND or OR has the children
    `children[offsets[i]:offsets[i + 1]]`, and is true or false with none. Children come first and the root last.
    """

    variables: int
    kinds: Ints
    labels: Ints
    offsets: Longs
    children: Ints

    def __post_init__(self) -> None:
        freeze(self)


@dataclass(frozen=True, eq=False)
class SDD:
    """A sentential decision diagram with its vtree.

    In `nnf`, each decision node is an OR of ANDs of a prime and a sub, in that order, and its label is its vtree node.
    Vtree nodes are numbered in order from left to right, so leaves are even. A leaf has its variable in `left` and -1
    in `right`; any other node has its two children there. `positive[v]` and `negative[v]` index a pool of weights for
    the literals v and -v, with ONE at position 0.
    """

    nnf: NNF
    left: Ints
    right: Ints
    positive: Ints
    negative: Ints

    def __post_init__(self) -> None:
        freeze(self)
