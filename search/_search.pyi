from collections.abc import Sequence
from typing import Generic, TypeVar, type_check_only

from pbpkit.limits import Limits
from pbpkit.model import PBP
from pbpkit.model.arrays import Ints
from pbpkit.model.schedule import Part
from pbpkit.model.wide import Number

_T = TypeVar("_T")

@type_check_only
class Search(Generic[_T]):
    def __init__(self, pbp: PBP, depths: Ints, guidance: float, memory: int, /) -> None: ...
    def run(self, effort: int, limits: Limits, /) -> _T | None:
        """Go on for about `effort` ticks; None if that does not finish."""
    @property
    def spent(self) -> int: ...
    @property
    def decisions(self) -> int: ...
    @property
    def conflicts(self) -> int: ...
    @property
    def evictions(self) -> int: ...

@type_check_only
class PartsSearch(Search[Number]):
    def restart(self, parts: Sequence[Part], /) -> None:
        """Drop the work in hand, and count the sum of these instead, the last first."""
    def remainder(self, least: int, /) -> tuple[Number, tuple[Part, ...]]:
        """The sum of all that is finished, and the open parts. Work of fewer than `least` ticks makes no new part."""

class WideSearch(PartsSearch): ...
class ExactSearch(PartsSearch): ...
class MinimalWideSearch(Search[Number]): ...
class MinimalExactSearch(Search[Number]): ...
