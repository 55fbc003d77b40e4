"""Parameters, declared once for the command line, Python, the checks and the manual."""

from __future__ import annotations

import dataclasses
import inspect
import math
import numbers
import os
import textwrap
from collections.abc import Callable, Collection, Mapping
from difflib import get_close_matches
from functools import cache
from typing import Any, Literal, Self, TypeVar, dataclass_transform

from stackpower.errors import InputError

REQUIRED: Any = dataclasses.MISSING
KEYWORDS_HEADING = "Other Parameters\n----------------"
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclasses.dataclass(frozen=True)
class Declaration:
    """One parameter: its default, its meaning and the values that it may take."""

    default: Any
    help: str
    unit: str = ""
    choices: tuple[str, ...] = ()
    minimum: float | None = None
    maximum: float | None = None
    above: float | None = None  # a lower limit that the value may not equal
    file: Literal["in", "out"] | None = None  # whether it names a file that is read, or written
    name: str = ""  # this and the annotation are taken from the field of the `Parameters` class
    annotation: str = ""

    @property
    def kind(self) -> str:
        """The type on the command line: the first member of the annotation."""
        return self.annotation.split(" | ")[0]

    @property
    def python_type(self) -> str:
        """The annotation that a caller sees: the choices by name, and a file by any path."""
        wider = {"Path": ["str", "PathLike[str]"], "tuple[float, ...]": ["Sequence[float]"]}
        if self.choices:
            wider["str"] = [f"Literal[{', '.join(map(repr, self.choices))}]"]
        elif self.file:
            wider["str"] = wider["Path"]
        members = self.annotation.split(" | ")
        return " | ".join(name for member in members for name in wider.get(member, [member]))

    @property
    def description(self) -> str:
        """The help text with its unit and choices."""
        unit = f" ({self.unit})" if self.unit else ""
        choices = f" [{', '.join(self.choices)}]" if self.choices else ""
        return f"{self.help}{unit}{choices}"

    def check(self, value: Any) -> None:
        """Raise InputError unless this parameter can take `value`."""
        if value is None and self.default is None:
            return
        if fault := self._fault(value):
            raise InputError(f"{self.name}={value} {fault}; it gives the {self.description}")

    def _fault(self, value: Any) -> str:
        if self.choices and value not in self.choices:
            return "is not one of the choices"
        if self.annotation.removesuffix(" | None") != self.kind:
            return ""  # Python callers may pass richer objects, which their reader checks
        if self.kind == "bool" and value not in (True, False):
            return "is not True or False"
        if self.kind not in ("int", "float"):
            return ""
        if self.kind == "int" and not isinstance(value, numbers.Integral):
            return "is not a whole number"
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            return "is not a finite number"
        number = float(value)
        if self.minimum is not None and number < self.minimum:
            return f"is below {self.minimum:g}"
        if self.above is not None and number <= self.above:
            return f"is not above {self.above:g}"
        if self.maximum is not None and number > self.maximum:
            return f"is above {self.maximum:g}"
        return ""


def parameter(default: Any, help: str, **details: Any) -> Any:
    """Declare a field of a `Parameters` class; `details` are those of `Declaration`."""
    declaration = Declaration(default, help, **details)
    return dataclasses.field(default=default, metadata={"declaration": declaration})


def check_names(given: Collection[str], known: Collection[str]) -> None:
    """Refuse a misspelt parameter, and name the nearest one."""
    for name in given:
        if name not in known:
            nearest = get_close_matches(name.lower(), known, n=1, cutoff=0)[0]
            raise InputError(f"there is no parameter {name}=; the nearest is {nearest}=")


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Parameters:
    """A frozen, checked group of parameters. Subclasses become dataclasses and can be mixed.

    Their modules use `from __future__ import annotations`, because annotations are read as text.
    They import no NumPy or xarray outside `TYPE_CHECKING`, so that `--help` is quick.
    """

    def __init_subclass__(cls) -> None:
        # The methods below serve every subclass. Generated ones would slow each program's start.
        dataclasses.dataclass(init=False, repr=False, eq=False, kw_only=True)(cls)

    def __init__(self, **values: Any) -> None:
        defaults = {entry.name: entry.default for entry in self.declarations()}
        vars(self).update(defaults | values)
        for name, value in vars(self).items():
            if name not in defaults or value is REQUIRED:
                fault = "lacks" if name in defaults else "does not take"
                raise TypeError(f"{type(self).__name__} {fault} {name}=")
        self.__post_init__()

    def __setattr__(self, name: str, value: Any) -> None:
        raise dataclasses.FrozenInstanceError(f"cannot assign to {name}")

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value!r}" for name, value in self.keywords().items())
        return f"{type(self).__name__}({values})"

    def __post_init__(self) -> None:
        for declaration in self.declarations():
            declaration.check(getattr(self, declaration.name))

    @classmethod
    def declarations(cls) -> list[Declaration]:
        return list(map(_declaration, getattr(cls, "__dataclass_fields__", {}).values()))

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        """Build from a caller's keywords, with one-line errors for wrong or missing ones."""
        declarations = cls.declarations()
        check_names(keywords, [declaration.name for declaration in declarations])
        for declaration in declarations:
            if declaration.default is REQUIRED and declaration.name not in keywords:
                raise InputError(f"{declaration.name}= is missing; give the {declaration.help}")
        return cls(**keywords)

    def keywords(self, group: type[Parameters] | None = None) -> dict[str, Any]:
        """The values by name, or just those of an inherited `group`, to pass on to a function."""
        return {entry.name: getattr(self, entry.name) for entry in (group or self).declarations()}

    def record(self) -> dict[str, Any]:
        """The values in a form that JSON can hold."""
        return {name: _plain(value) for name, value in self.keywords().items()}


@cache
def _declaration(field: dataclasses.Field[Any]) -> Declaration:
    declared = field.metadata["declaration"]
    return dataclasses.replace(declared, name=field.name, annotation=str(field.type))


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return f"<{type(value).__name__}>"


def documents(group: type[Parameters]) -> Callable[[Function], Function]:
    """Declare that a public function's `**keywords` are the parameters of `group`.

    They then stand by name in its docstring and its signature, and `cli/stub.py` copies that
    signature for editors and type checkers. The function still checks them itself, with
    `group.from_keywords`.
    """

    def decorate(function: Any) -> Any:
        function.__doc__ = _docstring_with(group, function.__doc__ or "")
        function.__signature__ = _signature_with(group, inspect.signature(function))
        function.keyword_group = group
        return function

    return decorate


def _docstring_with(group: type[Parameters], docstring: str) -> str:
    summary, _, body = docstring.partition("\n")
    lines = [f"{summary}\n{textwrap.dedent(body)}".rstrip(), "", KEYWORDS_HEADING]
    for entry in group.declarations():
        default = "" if entry.default is REQUIRED else f", default {entry.default!r}"
        lines.append(f"{entry.name} : {entry.python_type}{default}")
        lines.append(_paragraph(entry.description))
    return "\n".join(lines)


@cache
def _paragraph(text: str) -> str:
    return textwrap.indent(textwrap.fill(text, 84), "    ")


def _signature_with(group: type[Parameters], signature: inspect.Signature) -> inspect.Signature:
    named = {
        name: argument
        for name, argument in signature.parameters.items()
        if argument.kind is not argument.VAR_KEYWORD
    }
    keywords = [
        inspect.Parameter(
            entry.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=inspect.Parameter.empty if entry.default is REQUIRED else entry.default,
            annotation=entry.python_type,
        )
        for entry in group.declarations()
        if entry.name not in named
    ]
    return signature.replace(parameters=[*named.values(), *keywords])
