"""An exact weighted model counter and knowledge compiler. What `__all__` lists is public; the rest may change."""

import importlib
from typing import TYPE_CHECKING

from pbpkit.errors import Error, InputError, LimitError, Note

__all__ = ["Error", "InputError", "LimitError", "Note", "Result", "count", "load"]

if TYPE_CHECKING:
    from pbpkit.api import Result, count, load
else:
    # The rest loads on first use, so that the command can configure NumPy before importing it.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module("pbpkit.api"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
