"""An exact weighted model counter and knowledge compiler. What `__all__` lists is public; the rest may change."""

from pbpkit.api import count, load
from pbpkit.errors import Error, InputError, LimitError, Note
from pbpkit.result import Result

__all__ = ["Error", "InputError", "LimitError", "Note", "Result", "count", "load"]
