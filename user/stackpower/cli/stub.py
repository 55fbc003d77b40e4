"""Write `__init__.pyi`, from which editors and type checkers learn the public functions.

They read source without running it, so they cannot see the keywords that `documents` adds to a
signature, nor the names that the package loads on first use. The stub spells out both.
"""

from __future__ import annotations

import ast
import inspect
import sys
import textwrap
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import stackpower
from stackpower.parameters import KEYWORDS_HEADING, Parameters

_HEAD = """\
# `./run reference` writes this file from the functions and their parameter declarations.
# ruff: noqa: E501, I001, RUF100
# fmt: off
"""
# Names that `Declaration.python_type` adds to an annotation.
_ADDED_IMPORTS = {
    "Literal": "from typing import Literal",
    "PathLike": "from os import PathLike",
    "Sequence": "from collections.abc import Sequence",
}


def stub() -> str:
    """The text of the stub."""
    imports: set[str] = set()
    definitions = []
    for name in stackpower.__all__:
        public = getattr(stackpower, name)
        if hasattr(public, "keyword_group"):
            imports.update(_needed_imports(public))
            definitions.append(_definition(public))
        else:
            imports.add(f"from {public.__module__} import {name} as {name}")
    names = "".join(f'    "{name}",\n' for name in stackpower.__all__)
    parts = [_HEAD, *sorted(imports), "", "__version__: str", f"__all__ = [\n{names}]", ""]
    return "\n".join(parts + definitions)


def _definition(function: Callable[..., Any]) -> str:
    signature = inspect.signature(function)
    lines, is_positional = [f"def {function.__name__}("], True
    for argument in signature.parameters.values():
        if is_positional and argument.kind is argument.KEYWORD_ONLY:
            lines.append("    *,")
            is_positional = False
        default = "" if argument.default is argument.empty else f" = {_literal(argument.default)}"
        lines.append(f"    {argument.name}: {argument.annotation}{default},")
    # The keywords' descriptions would repeat for every function; `help` prints them.
    text = (inspect.getdoc(function) or "").partition(KEYWORDS_HEADING)[0].rstrip()
    docstring = textwrap.indent(f'r"""{text}\n"""', "    ")
    return "\n".join([*lines, f") -> {signature.return_annotation}:", docstring, ""])


def _literal(default: Any) -> str:
    """A default as source text, or the stub's "..." for one that has no literal form."""
    try:
        ast.literal_eval(repr(default))
    except (SyntaxError, ValueError):
        return "..."
    return repr(default)


def _needed_imports(function: Any) -> Iterator[str]:
    """An import for each name in the function's annotations, as its own source imports it."""
    signature = inspect.signature(function)
    group: type[Parameters] = function.keyword_group
    modules = [function.__module__, *(base.__module__ for base in group.__mro__[:-1])]
    known = dict(_ADDED_IMPORTS)
    for module in reversed(modules):
        known |= _imports_of(module)
    annotations = [argument.annotation for argument in signature.parameters.values()]
    for annotation in (*annotations, signature.return_annotation):
        for node in ast.walk(ast.parse(annotation)):
            if isinstance(node, ast.Name) and node.id in known:
                yield known[node.id]


@cache
def _imports_of(module: str) -> dict[str, str]:
    """For each name that a module imports or defines, the statement that imports it."""
    tree, found = ast.parse(inspect.getsource(sys.modules[module])), {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            source = f"from {node.module} " if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                found[alias.asname or alias.name] = f"{source}import {ast.unparse(alias)}"
    defined = (name for name in vars(sys.modules[module]) if name not in found)
    return found | {name: f"from {module} import {name}" for name in defined}


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(stub(), encoding="utf-8")
