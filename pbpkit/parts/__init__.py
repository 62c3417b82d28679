"""A long count as a sum of parts: what is finished, what is open, and keeping that for a later run."""

from pbpkit.parts.checkpoint import (
    Checkpoint,
    Findings,
    Guide,
    Lessons,
    Passes,
    Planned,
    Prepared,
    Tally,
    share_finished,
)
from pbpkit.parts.ledger import FIRST_CHECKPOINT, Ledger

__all__ = [
    "FIRST_CHECKPOINT",
    "Checkpoint",
    "Findings",
    "Guide",
    "Ledger",
    "Lessons",
    "Passes",
    "Planned",
    "Prepared",
    "Tally",
    "share_finished",
]
