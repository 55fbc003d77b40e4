"""Any program or pipeline as an objective: a model goes in as RSF, and one number comes out."""

from __future__ import annotations

import io
import os
import re
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr

import xarray_rsf
from stackpower.errors import InputError

# A bare number, or one behind a label, as sfattr ("max = 3 at 1 2") and sfdisfil ("0: 3") print.
_VALUE = re.compile(
    r"(?:[^=:]*[=:])?\s*([+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|inf|infinity|nan))"
    r"(?:\s+at[\s\d]+)?",
    re.ASCII | re.IGNORECASE,
)
_LONGEST_COMPLAINT = 300  # characters quoted from the end of a failed command's standard error


class Command:
    """Runs a shell command on each model, which is written in the shape of `template`."""

    def __init__(self, command: str, template: xr.DataArray) -> None:
        self.template = template
        # Without pipefail, a stage that dies would leave the last one to print a false number.
        bash = shutil.which("bash")
        self.words = [bash, "-o", "pipefail", "-c", command] if bash else ["sh", "-c", command]

    def __call__(self, model: np.ndarray) -> float:
        with tempfile.TemporaryDirectory(prefix="sfhybridsearch-") as folder:
            path = Path(folder, "model.rsf")
            samples = model.astype(np.float32).reshape(self.template.shape)
            xarray_rsf.to_rsf(self.template.copy(data=samples), path, out=f"{path}@")
            return read_value(self._run(path))

    def _run(self, path: Path) -> bytes:
        with (
            open(path, "rb") as model,
            subprocess.Popen(
                self.words,
                stdin=model,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=os.environ | {"MODEL": str(path), "WORK": str(path.parent)},
                start_new_session=True,  # so that an interruption can end the whole pipeline
            ) as shell,
        ):
            try:
                output, complaints = shell.communicate()
            except BaseException:
                with suppress(ProcessLookupError):
                    os.killpg(shell.pid, signal.SIGKILL)
                raise
        if shell.returncode not in (0, 128 + signal.SIGPIPE):  # `| head` causes SIGPIPE
            said = complaints.decode(errors="replace").strip()[-_LONGEST_COMPLAINT:]
            raise InputError(f"command= ended with status {shell.returncode}: {said}".rstrip(": "))
        return output


def read_value(output: bytes) -> float:
    """The number in a command's output: RSF of one sample, or the last line of text."""
    if b"data_format=" in output:
        with xarray_rsf.open_rsf(io.BytesIO(output)) as dataset:
            array = dataset["data"]
            if array.size != 1 or array.dtype.kind == "c":
                raise InputError(f"command= wrote {array.size} {array.dtype} samples, not one real")
            return float(array.values.item())
    lines = [line.strip() for line in output.decode("utf-8-sig", "replace").splitlines()]
    lines = [line for line in lines if line]
    if not lines:
        raise InputError("command= printed nothing on standard output")
    *earlier, last = map(_VALUE.fullmatch, lines)
    if last is None:
        raise InputError(f"command= printed {lines[-1][:80]!r}, which is not one number")
    if any(earlier):
        raise InputError("command= printed several numbers, and must print only its value")
    return float(last[1].lower().replace("d", "e"))
