"""Run a kernel's machine code without importing Numba.

The code needs only LLVM's linker and three of Numba's C extensions, which load by themselves.
"""

from __future__ import annotations

import builtins
import ctypes
import sys
import threading
from collections.abc import Callable
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any, NamedTuple

from llvmlite import binding

_LOCK = threading.Lock()


class MachineCode(NamedTuple):
    """A kernel for one set of argument types, with all that it calls."""

    content: bytes  # an object file
    entry: str  # the symbol of the function that Python calls
    imports: list[str]  # the symbols that it leaves to the linker
    # The symbol of each pointer to a Numba environment, with that environment's constants. The
    # entry's own comes first.
    environments: dict[str, list[Any]]
    is_reusable: bool  # whether another process can run it


def load(code: MachineCode, source: Callable[..., Any]) -> Callable[..., Any]:
    """The Python function that runs `code`, which was compiled from `source`."""
    with _LOCK:
        engine, functions = _engine(), _extension("numba._dynfunc")
        for name in code.imports:
            if address := runtime_address(name):
                binding.add_symbol(name, address)
        engine.add_object_file(binding.ObjectFileRef.from_data(code.content))
        engine.finalize_object()
        environments = [functions.Environment(source.__globals__) for _ in code.environments]
        for environment, name in zip(environments, code.environments, strict=True):
            environment.consts[:] = code.environments[name]
            pointer = ctypes.c_void_p.from_address(engine.get_global_value_address(name))
            pointer.value = id(environment)
        module, entry = sys.modules[source.__module__], engine.get_function_address(code.entry)
        kept_alive = (engine, environments)
        return functions.make_function(
            module, source.__name__, "", entry, environments[0], kept_alive
        )


def runtime_address(symbol: str) -> int | None:
    """The address that Numba gives to a symbol, if it is one of Numba's or a Python object."""
    if symbol.startswith("PyExc_"):  # Numba means the class itself, where C means a pointer to it
        return id(getattr(builtins, symbol.removeprefix("PyExc_")))
    return _helpers().get(symbol)


@cache
def _helpers() -> dict[str, int]:
    memory = _extension("numba.core.runtime._nrt_python")
    memory.memsys_use_cpython_allocator()
    general = _extension("numba._helperlib").c_helpers | _extension("numba._dynfunc").c_helpers
    return (
        {f"numba_{name}": address for name, address in general.items()}
        | {name if name[0] == "_" else f"NRT_{name}": at for name, at in memory.c_helpers.items()}
        | {"_Py_NoneStruct": id(None)}
    )


@cache
def _extension(name: str) -> Any:
    """One of Numba's C extensions, loaded without the packages that hold it."""
    if name in sys.modules:
        return sys.modules[name]
    package: Any = find_spec("numba")
    folder = Path(package.origin).parent.joinpath(*name.split(".")[1:-1])
    spec: Any = PathFinder.find_spec(name, [str(folder)])
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    if "numba" not in sys.modules:  # leave a later import of Numba to register it in its package
        sys.modules.pop(name, None)
    return module


@cache
def _engine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine()
    return binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
