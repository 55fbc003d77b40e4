"""The SCons environment of a project: Madagascar's where it is installed, else a plain one."""

from __future__ import annotations

import os
import shlex
import sys
import sysconfig
from functools import cache
from importlib import import_module, util
from pathlib import Path
from typing import Any

from scons_rsf import commands
from xarray_rsf.datapath import find_datapath

# What Python programs need beyond the few variables that Madagascar passes on.
_PASSED_ON = ("LANG", "LC_", "MPL", "NUMBA_", "PYTHON", "TMPDIR", "XDG_")
_LARGE = 2**24  # bytes; a larger file is checksummed only when its time has changed


@cache
def madagascar() -> bool:
    """Whether Madagascar's `rsf.proj` can be imported. PyPI's `rsf` is something else."""
    package = util.find_spec("rsf")
    folders = package.submodule_search_locations if package else None
    return any(Path(folder, "proj.py").exists() for folder in folders or ())


@cache
def environment() -> Any:
    """The one environment in which this project's flows run."""
    if madagascar():
        env = import_module("rsf.proj").project
        env["ENV"].update({k: v for k, v in os.environ.items() if k.startswith(_PASSED_ON)})
    else:
        from SCons.Script import DefaultEnvironment, Environment

        DefaultEnvironment(tools=[])  # looking for compilers takes most of a second
        env = Environment(tools=[], ENV={**os.environ, "DATAPATH": _datapath()})
    path = [os.path.dirname(sys.executable), sysconfig.get_path("scripts")]
    env["ENV"]["PATH"] = os.pathsep.join([*path, os.environ.get("PATH", ""), env["ENV"]["PATH"]])
    env["ESCAPE"] = shlex.quote  # SCons's own quoting lets the shell run what is in backticks
    env[commands.QUOTING_FUNCTION] = commands.shell_words
    env.Decider(_changed)
    return env


def _datapath() -> str:
    """Where binaries go. A shared data directory gets a folder a project, as in Madagascar."""
    folder, start = os.path.split(find_datapath() or "")
    if folder in ("", "."):
        return os.path.join(".", start)
    folder = os.path.join(folder, *Path.cwd().parts[1:][-3:])
    os.makedirs(folder, exist_ok=True)
    return os.path.join(folder, start)


def _changed(dependency: Any, target: Any, previous: Any, repository: Any = None) -> bool:
    """Whether a source has changed since its target was made: SCons's "decider".

    An RSF header can stay the same while its binary changes, so it counts as changed whenever
    it is written: if this build made it, or if its time (in whole seconds) differs.
    """
    from SCons.Node import executed

    if dependency.get_size() > _LARGE:
        changed = dependency.changed_timestamp_then_content(target, previous, repository)
    else:
        changed = dependency.changed_content(target, previous, repository)
    if changed or not dependency.name.endswith(".rsf"):
        return bool(changed)
    just_made = dependency.has_builder() and dependency.get_state() == executed
    return bool(just_made or dependency.changed_timestamp_match(target, previous))
