from typing import Generic, TypeVar, type_check_only

from pbpkit.limits import Limits
from pbpkit.model import PBP
from pbpkit.model.arrays import Ints
from pbpkit.model.wide import Number

_T = TypeVar("_T")

@type_check_only
class Search(Generic[_T]):
    def __init__(self, pbp: PBP, depths: Ints, width: int, memory: int, /) -> None: ...
    def run(self, effort: int, limits: Limits, /) -> _T | None:
        """Go on for about `effort` ticks; None if that does not finish."""
    @property
    def progress(self) -> float: ...
    @property
    def decisions(self) -> int: ...
    @property
    def conflicts(self) -> int: ...
    @property
    def evictions(self) -> int: ...

class WideSearch(Search[Number]): ...
class ExactSearch(Search[Number]): ...
