"""Run one Python step of a flow, in a process of its own so that `scons -j` can run several.

python -m scons_rsf.step TARGET... -- SOURCE... -- file.py:function key=value...
"""

from __future__ import annotations

import ast
import gc
import json
import math
import runpy
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

_DOTS_PER_INCH = 200


def main(words: list[str]) -> None:
    first = words.index("--")
    second = words.index("--", first + 1)
    targets, sources = words[:first], words[first + 1 : second]
    script, _, name = words[second + 1].rpartition(":")
    pairs = (word.partition("=") for word in words[second + 2 :])
    keywords = {key: _value(text) for key, _, text in pairs}

    sys.path[:0] = [str(Path.cwd()), str(Path.cwd().parent)]
    functions = runpy.run_path(script)
    if name not in functions:
        sys.exit(f"{script} has no function {name}; check the flow")
    returned = functions[name](*map(Path, sources), **keywords)
    values = returned if isinstance(returned, tuple) else (returned,) * len(targets)
    if len(values) != len(targets):
        sys.exit(f"{script}:{name} returned {len(values)} values for {len(targets)} targets")
    for value, target in zip(values, targets, strict=True):
        _save(value, Path(target))
        if not Path(target).exists():
            sys.exit(f"{script}:{name} neither returned nor wrote {target}")


def _value(text: str) -> Any:
    """A number, a tuple of numbers or a y/n choice where the text is one; else the text."""
    try:
        return {"y": True, "n": False}[text] if text in ("y", "n") else ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def _save(value: Any, target: Path) -> None:
    if value is None:
        return
    if hasattr(value, "savefig"):
        # Without a date, an unchanged figure is the same file, and its paper is not typeset again.
        undated = {"CreationDate": None} if target.suffix == ".pdf" else None
        value.savefig(target, dpi=_DOTS_PER_INCH, metadata=undated)
    elif isinstance(value, str | bytes):
        target.write_bytes(value.encode() if isinstance(value, str) else value)
    elif target.suffix == ".json":
        target.write_text(json.dumps(_plain(value), indent=1) + "\n", encoding="utf-8")
    elif target.suffix == ".rsf":
        from xarray_rsf import to_rsf

        to_rsf(value, target)
    else:
        sys.exit(f"cannot save a {type(value).__name__} as {target}; name it .json or .rsf")


def _plain(value: Any) -> Any:
    """The value in JSON's own types, which have no NaN."""
    if isinstance(value, Mapping) and not hasattr(value, "dims"):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "__array__"):
        value = value.__array__().tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


if __name__ == "__main__":
    # Collect garbage rarely, and not at exit: by default that takes a quarter of a short step.
    gc.set_threshold(200_000, 20, 20)
    main(sys.argv[1:])
    gc.freeze()
