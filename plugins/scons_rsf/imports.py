"""Find the source files that a Python program is made of, without running it."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence
from functools import cache
from importlib import util
from pathlib import Path

# Libraries such as NumPy are left out: reading them would take longer than most flows.
_FOLLOWED = ("stackpower", "xarray_rsf")


def source_files(main: Path, folders: Sequence[Path], module: str = "") -> list[Path]:
    """`main`, and all that it imports from its own package, from ours, or from `folders`."""
    followed = {*_FOLLOWED, module.partition(".")[0]}

    def locate(name: str) -> Path | None:
        local = _find_module_in(name, folders)
        return local or (module_file(name) if name.partition(".")[0] in followed else None)

    found, waiting = {main}, [(main, module)]
    while waiting:
        for name in _imported(*waiting.pop(0)):
            if locate(name) is None:
                name = _module_of_lazy_name(name, locate(name.rpartition(".")[0]))
            if (path := locate(name)) and path not in found:
                found.add(path)
                waiting.append((path, name))
    return sorted(found)


@cache
def module_file(name: str) -> Path | None:
    """The file of an installed module. Unlike `find_spec`, this imports no parent package."""
    spec = util.find_spec(top) if (top := name.partition(".")[0]) else None
    if spec is None or spec.origin is None:
        return None
    home = Path(spec.origin).parent
    return _find_module_in(name, [home.parent if spec.submodule_search_locations else home])


def _find_module_in(name: str, folders: Sequence[Path]) -> Path | None:
    stems = [folder.joinpath(*name.split(".")) for folder in folders if name]
    files = (file for stem in stems for file in (stem / "__init__.py", Path(f"{stem}.py")))
    return next((file for file in files if file.is_file()), None)


def _module_of_lazy_name(name: str, parent: Path | None) -> str:
    """The module of a name that its package loads on first use, from a {name: module} table."""
    package, _, last = name.rpartition(".")
    if parent is not None and parent.name == "__init__.py":
        for table in (node for node in ast.walk(_tree(parent)) if isinstance(node, ast.Dict)):
            for key, home in zip(table.keys, table.values, strict=True):
                if getattr(key, "value", None) == last and isinstance(home, ast.Constant):
                    return f"{package}.{home.value!s}"
    return ""


@cache
def _imported(path: Path, module: str) -> tuple[str, ...]:
    """Every dotted name that may be a module imported by the file, parent packages included."""
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    names = set(_mentions(_tree(path), package))
    if package and path.name != "__init__.py":
        # A program may fetch a function from its package by name, with getattr.
        texts = (node.value for node in ast.walk(_tree(path)) if isinstance(node, ast.Constant))
        top = package.partition(".")[0]
        names |= {
            f"{top}.{text}" for text in texts if isinstance(text, str) and text.isidentifier()
        }
    dotted = (name.split(".") for name in names)
    return tuple({".".join(parts[:end]) for parts in dotted for end in range(1, len(parts) + 1)})


def _mentions(tree: ast.Module, package: str) -> Iterator[str]:
    packages: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            packages.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            origin = util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{origin}.{alias.name}" for alias in node.names)
    yield from packages
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(value=ast.Name(id=name), attr=attribute) if name in packages:
                yield f"{name}.{attribute}"


@cache
def _tree(path: Path) -> ast.Module:
    try:
        return ast.parse(path.read_bytes())
    except (OSError, SyntaxError):
        return ast.Module([], [])  # the flow that needs this file will report the fault
