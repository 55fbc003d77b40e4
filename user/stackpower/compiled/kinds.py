"""The kinds of a kernel's arguments: as much of them as decides the types that Numba gives them."""

from __future__ import annotations

from collections.abc import Hashable
from importlib import import_module
from typing import Any

import numpy as np

_SCALARS: dict[type, str] = {np.dtype(code).type: np.dtype(code).name for code in "?bhilqBHILQfdFD"}
_SCALARS |= {kind: np.dtype(kind).name for kind in (bool, int, float, complex)}


def kind_of(value: Any) -> Any:
    """A string; for a tuple, a list of its class and then the kinds of its members."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
        return f"{value.dtype} {value.ndim} {layout}{'' if flags.writeable else ' read-only'}"
    if isinstance(value, tuple):
        words = type(value).__module__, type(value).__name__, *getattr(value, "_fields", ())
        return [" ".join(words), *map(kind_of, value)]
    if value is None or type(value) in _SCALARS:
        return _SCALARS.get(type(value), "None")
    return str(import_module("numba").typeof(value))


def example_of(kind: Any) -> Any:
    """A value of this kind, if it is made of None, numbers, tuples and arrays in C order."""
    if isinstance(kind, list):
        module, name, *fields = kind[0].split()
        members = map(example_of, kind[1:])
        return getattr(import_module(module), name)(*members) if fields else tuple(members)
    if kind == "None":
        return None
    dtype, *details = kind.split()
    if not details:
        return np.dtype(dtype).type(0)
    array = np.zeros((1,) * int(details[0]), dtype)
    array.flags.writeable = "read-only" not in details
    return array


def traits(values: tuple[Any, ...]) -> Hashable:
    """Tells apart all that `kind_of` does and a little more, quickly enough for every call."""
    found: list[Any] = [type(values)]
    for value in values:
        if (kind := type(value)) is np.ndarray:
            found += value.dtype, value.ndim, value.flags.num
        elif value is None or kind in _SCALARS:
            found.append(kind)
        else:
            found.append(traits(value) if isinstance(value, tuple) else kind_of(value))
    return tuple(found)
