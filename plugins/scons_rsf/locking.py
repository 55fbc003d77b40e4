"""Store a project's key numbers, and compare later runs with them."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from xarray_rsf.atomic import whole_file


def lock(numbers: Path, locked: Path, size: str) -> None:
    """Keep today's numbers for this size of build, beside those of the other sizes."""
    sizes = _read(locked) | {size: dict(_flat(_read(numbers)))}
    with whole_file(locked) as temporary:
        temporary.write_text(json.dumps(sizes, indent=1) + "\n", encoding="utf-8")


def differences(
    numbers: Path, locked: Path, size: str, rtol: float, atol: Mapping[str, float]
) -> list[str]:
    """A line for each number that has strayed, come or gone since it was locked."""
    try:
        then = _read(locked)[size]
    except KeyError:
        return [f"{locked.name} has no numbers for a {size} build; run scons lock first"]
    except ValueError as error:
        return [f"{locked.name} is not JSON ({error}); mend it, or remove it and run scons lock"]
    now = dict(_flat(_read(numbers)))
    faults = []
    for name in then | now:
        allowed = max((v for pattern, v in atol.items() if fnmatchcase(name, pattern)), default=0)
        old, new = then.get(name, "absent"), now.get(name, "absent")
        if isinstance(old, int | float) and isinstance(new, int | float):
            agree = abs(new - old) <= max(rtol * abs(old), allowed)
        else:
            agree = old == new or math.isinf(allowed)
        if not agree:
            faults.append(f"{name} is {new}, but was locked as {old}")
    return faults


def _read(path: Path) -> Any:
    return json.loads(path.read_bytes()) if path.exists() else {}


def _flat(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flat(item, f"{name}.{key}" if name else str(key))
    else:
        yield name, value
