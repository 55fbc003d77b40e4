"""Write `usual_kernels.py` from the kernels that a run on a small line uses.

python -m stackpower.cli.list_kernels > user/stackpower/cli/usual_kernels.py
"""

from __future__ import annotations

import warnings

import stackpower
from stackpower import compiled

_HEAD = '''"""The kernels of a usual statics run, in order of use, with their kinds of arguments.

Do not edit: `python -m stackpower.cli.list_kernels` prints this file.
"""

# ruff: noqa: E501
# fmt: off
USUAL = [
'''


def source() -> str:
    """The file's text. Call this in a new process, in which no kernel has been used."""
    line = stackpower.synth_survey(shots=40, channels=12, nt=125, maxshift=0.02, snr=2)
    uses: list[compiled.Use] = []
    with compiled.watching(uses.append), warnings.catch_warnings(action="ignore"):
        stackpower.apply_statics(line, stackpower.anneal_statics(line, maxshift=0.02)).load()
    return _HEAD + "".join(f"    {use[:3]!r},\n" for use in uses) + "]\n"


if __name__ == "__main__":
    print(source(), end="")
