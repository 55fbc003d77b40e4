"""The engines "rsf", "segy" and "seg2" of `xarray.open_dataset`."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

import xarray_rsf
from xarray_rsf import filenames

# xarray's switches for CF conventions, which callers pass whatever the engine. None applies here.
_DECODING = {"mask_and_scale", "concat_characters", "use_cftime"}
_DECODING |= {"decode_times", "decode_timedelta", "decode_coords"}
_OVERRIDES = ("dt", "t0", "scalco", "scalel", "tscalar", "words")


class _Backend(BackendEntrypoint):
    engine: str
    opener: str  # the name of the public function that does the work
    keywords: tuple[str, ...]

    def __init_subclass__(cls) -> None:
        cls.open_dataset_parameters = ("filename_or_obj", "drop_variables", *cls.keywords)

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        **given: Any,
    ) -> xr.Dataset:
        given = {key: value for key, value in given.items() if key not in _DECODING}
        if unknown := sorted(given.keys() - set(self.keywords)):
            raise TypeError(
                f'the engine "{self.engine}" has no keyword {unknown[0]}=; '
                f"it takes {'=, '.join(self.keywords)}="
            )
        dataset = getattr(xarray_rsf, self.opener)(filename_or_obj, **given)
        if drop_variables is None:
            return dataset
        kept = dataset.drop_vars(drop_variables, errors="ignore")
        kept.set_close(dataset.close)
        return kept


class RsfBackend(_Backend):
    """Madagascar's RSF files; see `xarray_rsf.open_rsf`."""

    description = "Open Madagascar RSF files, with trace headers from tfile= if given"
    engine, opener, keywords = "rsf", "open_rsf", ("tfile", *_OVERRIDES)

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        return _suffix(filename_or_obj) == ".rsf"


class SegyBackend(_Backend):
    """SEG-Y and SU files; see `xarray_rsf.open_traces`."""

    description = "Open SEG-Y and Seismic Unix files, with header words as coordinates"
    engine, opener, keywords = "segy", "open_traces", ("format", "endian", *_OVERRIDES)

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        named_so = _suffix(filename_or_obj) in filenames.SEGY_SUFFIXES
        return named_so or filenames.is_segyio_file(filename_or_obj)


class Seg2Backend(_Backend):
    """SEG-2 files; see `xarray_rsf.open_traces`."""

    description = "Open the SEG-2 files of engineering seismographs, with positions as coordinates"
    engine, opener, keywords = "seg2", "open_traces", ("descale", *_OVERRIDES)

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        suffix = _suffix(filename_or_obj)
        if suffix != ".dat":  # which recorders share with everybody else
            return suffix in filenames.SEG2_SUFFIXES
        try:
            path = filenames.expand_home(filename_or_obj)
            return filenames.first_bytes(path, 2) in filenames.SEG2_MARKS
        except (OSError, TypeError, ValueError):
            return False


def _suffix(source: Any) -> str:
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", "")
    if not isinstance(name, str | os.PathLike):
        return ""
    return os.path.splitext(os.fsdecode(name))[1].lower()
