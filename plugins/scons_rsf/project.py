"""The functions that an SConstruct calls."""

from __future__ import annotations

import os
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from scons_rsf import commands, locking
from scons_rsf.environment import environment, madagascar
from scons_rsf.imports import source_files
from xarray_rsf.datapath import binary_name

Names = str | Sequence[Any] | None
Choice = TypeVar("Choice")
_PYTHON = shlex.quote(Path(sys.executable).name)  # its directory leads the PATH of every flow
_SCHEDULING = {"split", "np", "reduce", "jobmult", "local", "noderotate", "wall"}
_paper_inputs: list[Any] = []


def Flow(
    target: str | Sequence[str],
    source: Names,
    flow: str,
    stdout: int = 1,
    stdin: int = 1,
    rsfflow: int = 1,
    suffix: str = ".rsf",
    prefix: str = "sf",
    src_suffix: str = ".rsf",
    **more: Any,
) -> Any:
    """Make the targets from the sources by a pipeline of programs, or by a Python step.

    Names are lists or strings of words, and get `suffix` where they have no dot. The first
    source is standard input unless `stdin=0`. The first target is standard output unless
    `stdout` is 0 (discarded) or -1 (shown). The others are `${SOURCES[1]}`, `${TARGETS[1]}`...

    A flow such as `steps.py:name key=value` calls that function with the path of each source
    and the keywords, and saves what it returns as the targets.
    """
    targets, sources = _names(target, suffix), _names(source, src_suffix)
    env = environment()
    if script := commands.step_script(flow):
        action = f"{_PYTHON} -m scons_rsf.step $TARGETS -- $SOURCES -- {commands.step_line(flow)}"
        shown = f"{commands.one_line(flow)} -> $TARGETS"
        nodes = env.Command(targets, sources, _action(action, shown))
        programs = source_files(Path(script).absolute(), [Path.cwd(), Path.cwd().parent])
    else:
        line, programs = commands.resolve(flow, prefix if rsfflow else "", env["ENV"]["PATH"])
        is_odd = commands.needs_quotes(os.path.abspath(str(name)) for name in (*targets, *sources))
        quoted = commands.with_quoted_files if is_odd else str
        if madagascar():
            names = [list(map(_as_text, files)) for files in (targets, sources)]
            nodes = env.Flow(
                *names, quoted(line), stdout, stdin, rsfflow, suffix, prefix, "", **more
            )
        else:
            if unknown := sorted(set(more) - _SCHEDULING):
                _stop(f"Flow({target!r}) has {unknown[0]}=, which only Madagascar can provide")
            reading = "< $SOURCE " if stdin and sources else ""
            writing = {1: " > $TARGET", 0: " > /dev/null"}.get(stdout, "")
            nodes = env.Command(targets, sources, quoted(reading + line + writing))
    if nodes:  # Madagascar returns nothing for a flow that it has split
        env.Depends(nodes, [env.fs.File(str(path)) for path in programs])
        for header in (name for name in map(str, nodes) if name.endswith(".rsf")):
            for datapath in (env["ENV"]["DATAPATH"], None):  # a local .datapath outranks ours
                env.Clean(nodes, env.fs.File(binary_name(Path(header), datapath, None)))
        env.Default(nodes)
    return nodes


def Result(target: str, source: Names, flow: str | None = None, **more: Any) -> Any:
    """Draw Fig/TARGET.pdf and Fig/TARGET.png. With two arguments, the source is TARGET.

    The flow is a Python step that returns a Matplotlib figure, or ends in a Python program
    that takes `pdf=` and `png=`. Any other flow makes a Vplot figure, and needs Madagascar.
    """
    if flow is None:
        source, flow = target, str(source)
    figures = [f"Fig/{target}.pdf", f"Fig/{target}.png"]
    if commands.step_script(flow):
        nodes = Flow(figures, source, flow, **more)
    elif commands.ends_in_python(flow, more.get("prefix", "sf")):
        flow += " pdf=${TARGETS[0]} png=${TARGETS[1]}"
        nodes = Flow(figures, source, flow, **{**more, "stdout": -1})
    elif madagascar():
        line, programs = commands.resolve(flow, "sf", environment()["ENV"]["PATH"])
        nodes = environment().Result(target, source, line, **more)
        environment().Depends(nodes, [str(path) for path in programs])
    else:
        _stop(f"Result({target!r}) is a Vplot figure; install Madagascar, or use a Python step")
    _paper_inputs.extend(nodes)
    return nodes


def Numbers(
    source: Names,
    flow: str,
    *,
    rtol: float = 0.05,
    atol: Mapping[str, float] | None = None,
    **more: Any,
) -> Any:
    """Make numbers.json, the project's key numbers, for its paper, `scons lock` and `scons test`.

    A number passes the test within `rtol` of its locked value, or within `atol[pattern]` where
    its dotted name matches a pattern such as `"*.rms"`. Infinity exempts it.
    """
    env = environment()
    nodes = Flow("numbers.json", source, flow, **more)
    _paper_inputs.extend(nodes)
    size = Size("normal", reduced="reduced", full="full")
    numbers, locked = Path("numbers.json").absolute(), Path("locked.json").absolute()

    def lock(target: Any, source: Any, env: Any) -> None:
        locking.lock(numbers, locked, size)

    def test(target: Any, source: Any, env: Any) -> int:
        faults = locking.differences(numbers, locked, size, rtol, atol or {})
        print("\n".join(faults) or f"{numbers.name} agrees with {locked.name}")
        return bool(faults)

    env.AlwaysBuild(env.Alias("lock", nodes, _action(lock, "numbers.json -> locked.json")))
    env.AlwaysBuild(env.Alias("test", nodes, _action(test, None)))
    return nodes


def Size(normal: Choice, *, reduced: Choice | None = None, full: Choice | None = None) -> Choice:
    """The value for this build: `scons`, the quick `reduced=y`, or the long `full=y`."""
    asked = [name for name in ("reduced", "full") if _switch(name)]
    if len(asked) == 2:
        _stop("reduced=y and full=y contradict each other; give one")
    choice = reduced if asked == ["reduced"] else full if asked else None
    return normal if choice is None else choice


def End() -> None:
    """Close the project. Where it has a paper.typ, typeset that as paper.pdf."""
    env = environment()
    if os.path.exists("paper.typ"):
        action = _action(f"{_PYTHON} -m scons_rsf.typeset $SOURCE $TARGET", "$SOURCE -> $TARGET")
        paper = env.Command("paper.pdf", "paper.typ", action)
        styles = sorted([*Path.cwd().glob("*.typ"), *Path.cwd().parent.glob("*.typ")])
        env.Depends(paper, _paper_inputs + [env.fs.File(str(path)) for path in styles])
        env.Default(paper)
    env.Alias("lock", [])
    env.Alias("test", [])
    if madagascar() and env.view:  # its End() has work to do only for Vplot figures
        env.End()


def _action(command: Any, shown: str | None) -> Any:
    from SCons.Action import Action  # an environment's own Action expands $TARGET too soon

    return Action(command, shown)


def _names(names: Names, suffix: str) -> list[Any]:
    """File names with their suffixes and with ~ expanded. An SCons node stays as it is."""
    words = names.split() if isinstance(names, str) else names or ()
    words = [_as_text(word) if isinstance(word, Path) else word for word in words]
    return [
        os.path.expanduser(word) + suffix * ("." not in word) if isinstance(word, str) else word
        for word in words
    ]


def _as_text(name: Any) -> str:
    """A node or a Path as a string, in which SCons would otherwise expand each `$`."""
    return name if isinstance(name, str) else str(name).replace("$", "$$")


def _switch(name: str) -> bool:
    from SCons.Script import ARGUMENTS

    text = ARGUMENTS.get(name, "n").lower()
    if text not in ("y", "yes", "true", "1", "n", "no", "false", "0"):
        _stop(f"{name}={text} is not y or n")
    return text[0] in "yt1"


def _stop(message: str) -> NoReturn:
    from SCons.Errors import UserError

    raise UserError(message)
