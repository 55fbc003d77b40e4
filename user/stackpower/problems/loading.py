"""Find the function that objective= names."""

from __future__ import annotations

import ctypes
import os
import sys
import traceback
from collections.abc import Callable
from difflib import get_close_matches
from importlib import import_module, util
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from stackpower.errors import InputError
from stackpower.files.text import read_text

_LIBRARIES = (".so", ".dylib")


def load_objective(reference: str) -> Callable[..., Any]:
    """The function of `file.py:name`, `module:name` or `library.so:name`, loaded once."""
    home, _, name = (part.strip() for part in reference.rpartition(":"))
    if not (home and name):
        raise InputError(f"objective={reference} names no function; write file.py:name")
    path = Path(home).expanduser()
    is_file = path.suffix.lower() in (".py", *_LIBRARIES) or os.sep in home
    if is_file and not path.is_file():
        raise InputError(f"{home}: no such file; check objective=")
    if path.suffix in _LIBRARIES:
        return _from_library(path, name)
    # Let the objective import modules beside it. Last on the path, they hide no installed ones.
    sys.path.append(str(path.resolve().parent if is_file else Path.cwd()))
    try:
        found: Any = _run_file(path) if is_file else import_module(home)
    except (Exception, SystemExit) as error:
        raise InputError(_load_fault(home, path, error)) from error
    for part in name.split("."):
        if not hasattr(found, part):
            functions = [key for key in dir(found) if callable(getattr(found, key, None))]
            nearest = get_close_matches(part, functions, n=1, cutoff=0)
            remedy = f"the nearest is {nearest[0]}" if nearest else "define it there"
            raise InputError(f"{home} has no function {name}; {remedy}")
        found = getattr(found, part)
    if not callable(found):
        raise InputError(f"{name} in {home} is no function; give objective= one that takes a model")
    return found


def _run_file(path: Path) -> ModuleType:
    """Execute a Python file as a module, under a name that no loaded module has."""
    try:
        source = util.decode_source(path.read_bytes())
    except (SyntaxError, UnicodeDecodeError):
        source = "\0"
    if "\0" in source:  # saved in an encoding that Python itself refuses
        source = read_text(path)
    name = path.stem
    while name in sys.modules:
        name += "_objective"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path.resolve())
    exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
    return module


def _load_fault(home: str, path: Path, error: BaseException) -> str:
    if isinstance(error, ModuleNotFoundError) and f"{home}.".startswith(f"{error.name}."):
        return f"there is no module {home}; install it, or give objective=file.py:name"
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path.resolve())]
    where = f"{home}, line {lines[-1]}," if lines else home
    return f"{where} raised {type(error).__name__} ({error}) as it was loaded; mend it"


def _from_library(path: Path, name: str) -> Callable[..., Any]:
    """The C function `double name(const double *model, int n)`, callable from compiled loops."""
    import numba

    try:
        function = getattr(ctypes.CDLL(str(path.resolve())), name)
    except (OSError, AttributeError) as error:
        raise InputError(f"{path} gives no function {name} ({error}); check objective=") from None
    function.argtypes, function.restype = (ctypes.c_void_p, ctypes.c_int), ctypes.c_double

    def objective(model: np.ndarray) -> float:
        return function(model.ctypes.data, len(model))

    return numba.njit(objective)
