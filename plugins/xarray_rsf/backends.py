"""The engines "rsf" and "segy" of `xarray.open_dataset`."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

import xarray_rsf

# xarray's switches for CF conventions, which callers pass whatever the engine. None applies here.
_DECODING = {"mask_and_scale", "concat_characters", "use_cftime"}
_DECODING |= {"decode_times", "decode_timedelta", "decode_coords"}


class RsfBackend(BackendEntrypoint):
    """Madagascar's RSF files; see `xarray_rsf.open_rsf`."""

    description = "Open Madagascar RSF files, with trace headers from tfile= if given"
    open_dataset_parameters = ("filename_or_obj", "drop_variables", "tfile", "dt")

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        tfile: Any = None,
        dt: float | None = None,
        **decoding: Any,
    ) -> xr.Dataset:
        _check_keywords(decoding, "rsf", "tfile= and dt=")
        dataset = xarray_rsf.open_rsf(filename_or_obj, tfile=tfile, dt=dt)
        return _without(dataset, drop_variables)

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        return _suffix(filename_or_obj) == ".rsf"


class SegyBackend(BackendEntrypoint):
    """SEG-Y and SU files; see `xarray_rsf.open_segy`."""

    description = "Open SEG-Y and Seismic Unix files, with header words as coordinates"
    open_dataset_parameters = ("filename_or_obj", "drop_variables", "dt")

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        dt: float | None = None,
        **decoding: Any,
    ) -> xr.Dataset:
        _check_keywords(decoding, "segy", "dt=")
        return _without(xarray_rsf.open_segy(filename_or_obj, dt=dt), drop_variables)

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        return _suffix(filename_or_obj) in (".sgy", ".segy", ".seg", ".su")


def _check_keywords(given: dict[str, Any], engine: str, known: str) -> None:
    if unknown := sorted(given.keys() - _DECODING):
        raise TypeError(f'the engine "{engine}" has no keyword {unknown[0]}=; it takes {known}')


def _suffix(source: Any) -> str:
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", "")
    return (
        os.path.splitext(os.fsdecode(name))[1].lower()
        if isinstance(name, str | os.PathLike)
        else ""
    )


def _without(dataset: xr.Dataset, names: str | Iterable[str] | None) -> xr.Dataset:
    if names is None:
        return dataset
    kept = dataset.drop_vars(names, errors="ignore")
    kept.set_close(dataset.close)
    return kept
