"""Check a run's files before its work starts."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from stackpower.errors import InputError
from stackpower.parameters import Declaration


def check_paths(declarations: list[Declaration], values: dict[str, Any]) -> None:
    """Refuse a missing input, and an output that cannot be written or would replace an input."""
    named = [(entry, values[entry.name]) for entry in declarations if entry.name in values]
    taken: dict[Path, str] = {}
    for entry, value in named:
        if entry.file == "in" and os.path.exists(value):
            taken[Path(value).resolve()] = entry.name
        elif entry.file == "in" and entry.kind == "Path":
            raise InputError(f"{value}: no such file; check {entry.name}=")
    for entry, value in named:
        if entry.file != "out":
            continue
        path = Path(value).resolve()
        if path in taken:
            raise InputError(f"{value} is also {taken[path]}=; give {entry.name}= another name")
        if path.is_dir() or not os.access(path.parent, os.W_OK):
            raise InputError(f"{value} cannot be written; give {entry.name}= a writable file name")
        taken[path] = entry.name
