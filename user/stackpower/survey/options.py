"""Parameters that say how traces make a survey."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from stackpower.errors import InputError
from stackpower.parameters import Parameters, parameter
from xarray_rsf.overrides import SAMPLE_FORMATS

if TYPE_CHECKING:
    import xarray as xr


class InputOptions(Parameters):
    """How traces are opened: their headers, what overrides those, and geometry from beside them."""

    tfile: Path | str | None = parameter(
        None,
        "trace headers of RSF traces, as sfsegyread writes them; by default, those that it names",
        file="in",
    )
    head: Path | str | None = parameter(None, "same as tfile=, by Madagascar's name", file="in")
    dt: float | None = parameter(
        None, "sample interval, in place of the file's", unit="s", above=0, maximum=0.1
    )
    t0: float | None = parameter(
        None, "time of the first sample after the shot, in place of delrt or DELAY", unit="s"
    )
    format: str | None = parameter(
        None, "sample format of SEG-Y or SU, in place of the file's", choices=tuple(SAMPLE_FORMATS)
    )
    endian: str | None = parameter(
        None, "byte order of the samples, in place of the headers'", choices=("big", "little")
    )
    scalco: int | None = parameter(
        None, "coordinate scalar, in place of the headers'; -100 divides by 100"
    )
    scalel: int | None = parameter(None, "elevation scalar, in place of the headers'")
    tscalar: int | None = parameter(None, "scalar of the time words, in place of the headers'")
    words: str | None = parameter(
        None, "header words that lie elsewhere, such as sx:181,gx:185:ieee,sy:cdpy"
    )
    geometry: str | Path | None = parameter(
        None, "table of stations or traces with their geometry, or several with commas", file="in"
    )
    sps: str | Path | None = parameter(
        None, "SPS files with the geometry: their stem, one of them, a folder or a list"
    )
    topography: Path | str | None = parameter(
        None, "table of the ground, x,elevation or x,y,elevation, for selev and gelev", file="in"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tfile and self.head and self.tfile != self.head:
            raise InputError("tfile= and head= both name the trace headers; give only one")


class StationOptions(InputOptions):
    """How traces are assigned to shots and receivers."""

    shotkey: str | None = parameter(None, "header word that names the shot, in place of sx,sy")
    reckey: str | None = parameter(
        None, "header word that names the receiver station, in place of gx,gy"
    )
    cube: str | None = parameter(
        None,
        "kind of gathers in a regular cube; by default, what label3 says",
        choices=("shot", "cmp"),
    )
    offset: Path | str | xr.DataArray | None = parameter(
        None, "RSF file of a cube's offsets, for one gather or all, as sfnmo takes it", file="in"
    )
    half: bool | None = parameter(
        None, "choice to read a cube's offsets as half offsets; by default, what label2 says"
    )
    cdptype: int | None = parameter(
        None,
        "period of the offset stagger in a regular CMP cube; by default, as sfnmo finds it",
        minimum=1,
    )


class GeometryOptions(StationOptions):
    """How traces are assigned to stations and bins."""

    cmpkey: str | None = parameter(
        None, "header word that names the bin, or two with a comma, in place of iline,xline or cdp"
    )
    vpvs: float | None = parameter(
        None, "Vp/Vs ratio that bins converted waves at the asymptotic conversion point", above=0
    )
    binsize: float | None = parameter(
        None, "width of bins made from positions, in place of the headers' bins", above=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cmpkey and (self.vpvs or self.binsize):
            other = "vpvs" if self.vpvs else "binsize"
            raise InputError(f"cmpkey= and {other}= both choose the bins; give only one")


def velocity_pairs(tnmo: Any, vnmo: Any, velocity: Any) -> str:
    """tnmo= and vnmo=, as Seismic Unix and Madagascar take them, in the form of velocity=."""
    if velocity is not None:
        raise InputError("velocity= and tnmo= with vnmo= both give the velocity; give only one")
    lists: list[Any] = [0.0 if tnmo is None else tnmo, () if vnmo is None else vnmo]
    times, speeds = (list(given) if hasattr(given, "__len__") else [given] for given in lists)
    if len(times) != len(speeds):
        raise InputError(
            f"tnmo= has {0 if tnmo is None else len(times)} times but vnmo= has {len(speeds)} "
            "velocities; give a time for each velocity"
        )
    return ",".join(f"{time}:{speed}" for time, speed in zip(times, speeds, strict=True))
