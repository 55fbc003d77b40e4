"""Self-documentation in the layout of Madagascar's sfdoc."""

from __future__ import annotations

import inspect
import textwrap

from stackpower.parameters import REQUIRED, Declaration

_TYPES = {"str": "string", "Path": "file", "tuple[float, ...]": "floats"}


def type_word(declaration: Declaration) -> str:
    """Madagascar's name for the parameter's type."""
    return _TYPES.get(declaration.kind, declaration.kind)


def default_word(declaration: Declaration) -> str:
    """The default as it would be typed; empty where there is none."""
    default = declaration.default
    if default is None or default is REQUIRED:
        return ""
    if isinstance(default, bool):
        return "y" if default else "n"
    return ",".join(map(str, default)) if isinstance(default, tuple) else str(default)


def self_documentation(name: str, description: str, declarations: list[Declaration]) -> str:
    """The text that a program prints for --help."""
    lines = ["NAME", f"    {name}", "DESCRIPTION"]
    lines += [textwrap.indent(inspect.cleandoc(description), "    "), "PARAMETERS"]
    for entry in declarations:
        lead = f"    {type_word(entry):7}{entry.name}={default_word(entry)} ".ljust(32)
        text = entry.description + (" (required)" if entry.default is REQUIRED else "")
        lines.append(textwrap.fill(text, 100, initial_indent=lead, subsequent_indent=" " * 32))
    lines.append(f"    {'file':7}{'par=':21}file of more key=value words")
    return "\n".join(lines)
