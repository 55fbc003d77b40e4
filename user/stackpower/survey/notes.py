"""What the notes of a statics table ask for: stations to turn over, and stations to drop."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from stackpower.arrays import Array

REVERSED = ("reversed",)
KILLED = ("no data", "dead", "noisy", "kill", "killed")


def is_noted(statics: xr.Dataset, words: Sequence[str]) -> Array:
    """Whether each row's note holds one of `words`, in any case, and with no "not" before it."""
    if "note" not in statics.variables:
        return np.zeros(statics["kind"].size, bool)
    pattern = re.compile(rf"(?<!not )(?<!n't )\b({'|'.join(words)})\b")
    notes, which = np.unique(statics["note"].values.astype(str), return_inverse=True)
    found = [pattern.search(" ".join(note.lower().split())) is not None for note in notes]
    return np.array(found, bool)[which]


def note_factors(statics: xr.Dataset, rows: Sequence[Array], *, flip: bool, kill: bool) -> Array:
    """1, -1 or 0 for each trace, whose shot and receiver are the table's `rows`; -1 is no row."""
    factor = np.ones(statics["kind"].size + 1, np.int8)
    factor[:-1][flip & is_noted(statics, REVERSED)] = -1
    factor[:-1][kill & is_noted(statics, KILLED)] = 0
    return factor[rows[0]] * factor[rows[1]]
