"""The file from which a run resumes."""

from __future__ import annotations

import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stackpower.errors import InputError

_VERSION = 1


@dataclass(frozen=True)
class Checkpoint:
    """What is needed to replay a search. It is stored as a NumPy archive without pickles."""

    settings: str  # the parameters, bounds and start, which together decide the trials
    start: np.ndarray  # the model that the run began from; empty if it had none
    best: np.ndarray  # the best model so far
    values: np.ndarray  # the objective's value at every evaluation, in order

    def write(self, path: Path) -> None:
        from xarray_rsf.atomic import whole_file

        with whole_file(path) as temporary, open(temporary, "wb") as stream:
            np.savez(stream, format_version=_VERSION, **vars(self))

    @classmethod
    def read(cls, path: Path) -> Checkpoint:
        try:
            with open(path, "rb") as stream, np.load(stream) as archive:
                if archive["format_version"] != _VERSION:
                    raise KeyError
                arrays = [archive[name].astype(float) for name in ("start", "best", "values")]
                return cls(str(archive["settings"]), *arrays)
        except (ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"{path} is no checkpoint that this search can read; give checkpoint= another name"
            ) from None
