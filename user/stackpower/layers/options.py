"""Parameters of coherency inversion, and of the modelling of gathers from a layer table."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from stackpower.errors import InputError
from stackpower.filters.options import ConditionOptions
from stackpower.parameters import REQUIRED, Parameters, parameter
from stackpower.survey.options import GeometryOptions

if TYPE_CHECKING:
    from collections.abc import Mapping

    import xarray as xr

    from stackpower.hints import FilePath, TableSource, TraceSource


class DatumOptions(Parameters):
    """How the headers' elevations become depths in a layer table."""

    datum: float | None = parameter(None, "elevation at which depth z is zero; by default, 0")
    elevations: bool | None = parameter(
        None,
        "choice to use selev, sdepth and gelev, where n puts every station on the datum; "
        "by default they are used, unless an inversion fits better without",
    )


class SearchOptions(Parameters):
    """How each layer is searched for."""

    search: str = parameter(
        "robust",
        "kind of search; plain is the published one, a simplex in velocity and depth",
        choices=("robust", "plain"),
    )
    vrange: float = parameter(
        1.5, "factor by which a velocity may differ from its start", minimum=1.01, maximum=4
    )
    trange: float | None = parameter(
        None,
        "largest error of the start's zero-offset times; by default a period, "
        "and more where that finds nothing",
        unit="s",
        minimum=0,
        maximum=2,
    )
    window: float | None = parameter(
        None, "length of the semblance window; by default, a period", unit="s", above=0, maximum=1
    )
    aperture: float = parameter(
        2.5, "largest offset that shapes a layer, over the depth of its base", above=0
    )
    polarity: str = parameter(
        "auto",
        "sign of the reflections against the wavelet; auto finds it for each layer",
        choices=("auto", "normal", "reversed"),
    )
    lateral: bool | None = parameter(
        None,
        "choice to find a velocity at each knot; by default, where the start's varies, "
        "and elsewhere a smooth change along the line if the data need one",
    )
    segments: bool = parameter(
        False, "choice to give each knot a velocity that is constant halfway to the next knots"
    )
    gradient: bool | None = parameter(
        None,
        "choice to find a vertical gradient in each layer; by default, where the start has one "
        "or the data need one",
    )
    knots: int | None = parameter(
        None, "number of even knots for every base, in place of the start's", minimum=1, maximum=500
    )
    addknots: bool = parameter(
        True, "choice to add knots to the start's where the data need them, unless knots= is given"
    )
    hold: int = parameter(0, "number of top layers that stay as the start gives them", minimum=0)
    restarts: int = parameter(
        2,
        "most restarts of a layer's simplex: after a cycle skip, or if plain from random starts",
        minimum=0,
        maximum=1000,
    )
    seed: int = parameter(0, "seed of the random restarts and of the velocity scan", minimum=0)
    joint: bool = parameter(True, "choice to refine all layers together, and choose their form")


class GridOptions(Parameters):
    """The grid of the output velocity."""

    nz: int | None = parameter(
        None, "number of depths; by default, to 10% past the last base", minimum=1
    )
    dz: float | None = parameter(
        None, "depth step; by default, about an eighth of a wavelength", above=0
    )
    oz: float | None = parameter(None, "first depth; by default, the datum or the highest station")
    nx: int | None = parameter(
        None, "number of positions; by default, to the last station", minimum=1
    )
    dx: float | None = parameter(None, "position step; by default, the midpoint spacing", above=0)
    ox: float | None = parameter(
        None, "first position; by default, a whole number of steps before the first midpoint"
    )


class StartOptions(Parameters):
    """What is known before an inversion."""

    model: Path | TableSource | Mapping[str, Any] | xr.DataArray | None = parameter(
        None, "layer table to start from, with the columns layer,velocity,x,z", file="in"
    )
    picks: Path | TableSource | Mapping[str, Any] | xr.DataArray | None = parameter(
        None,
        "table to start from in place of model=: layer,x,t0, and perhaps stacking or interval",
        file="in",
    )
    velocity: str | FilePath | float | Mapping[float, float] | xr.DataArray | None = parameter(
        None,
        "stacking velocity for a start: RSF, a table or time:velocity pairs; by default, scanned",
        file="in",
    )
    nlayers: int | None = parameter(
        None,
        "number of reflections to track and invert where no table is given; by default, "
        "the clear ones, up to 6",
        minimum=1,
        maximum=30,
    )
    phase: str = parameter(
        "zero", "phase of the wavelet, where it is estimated", choices=("zero", "minimum")
    )
    wavelet: Path | FilePath | xr.DataArray | None = parameter(
        None, "RSF wavelet, with time counted from the arrival; by default, estimated", file="in"
    )
    gather: str | None = parameter(
        None,
        "header word that tells gathers apart, or shot, receiver or cmp; "
        "by default, whichever of shot and cmp has the higher fold",
    )
    minoffset: float = parameter(0.0, "smallest offset that shapes the estimate", minimum=0)
    maxtraces: int = parameter(
        30000, "most traces that are read, as whole and evenly spaced gathers", minimum=100
    )


class ScanOptions(Parameters):
    """The map of both objectives around the answer."""

    nscan: int | None = parameter(
        None,
        "number of velocities and of depths in the scan; 41 with scan=",
        minimum=2,
        maximum=1001,
    )
    scanrange: float = parameter(
        0.1,
        "largest change of velocity and thickness in the scan, as a fraction",
        above=0,
        maximum=0.9,
    )


class InvertOptions(
    GeometryOptions,
    ConditionOptions,
    ScanOptions,
    GridOptions,
    DatumOptions,
    SearchOptions,
    StartOptions,
):
    """All parameters of coherency inversion."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.model is not None and self.picks is not None:
            raise InputError("give one start: model= for a layer table, or picks= for times")
        if self.wavelet is not None and self.phase != "zero":
            raise InputError("wavelet= has its own phase; give only one of wavelet= and phase=")
        if self.segments and self.lateral is False:
            raise InputError("segments=y needs a velocity at each knot; leave out lateral=n")


class GathersOptions(DatumOptions):
    """A layered earth, a layout and a wavelet."""

    model: Path | TableSource | Mapping[str, Any] = parameter(
        REQUIRED, "layer table, with the columns layer,velocity,x,z", file="in"
    )
    like: Path | TraceSource | None = parameter(
        None, "SEG-Y or SU file whose stations and time axis replace the regular layout", file="in"
    )
    gather: str = parameter("shot", "kind of gathers", choices=("shot", "cmp"))
    nx: int = parameter(25, "number of gathers", minimum=1)
    ox: float | None = parameter(None, "first shot or midpoint; by default, the first knot")
    dx: float | None = parameter(
        None, "step between gathers; by default, one that reaches the last knot", above=0
    )
    nh: int = parameter(48, "number of traces in a gather", minimum=1)
    oh: float = parameter(0.0, "first offset, from source to receiver")
    dh: float | None = parameter(
        None, "step in offset; by default, one that reaches 1.5 times the greatest depth"
    )
    nt: int | None = parameter(
        None, "number of samples; by default, enough for every arrival", minimum=2, maximum=32767
    )
    dt: float = parameter(0.004, "sample interval", unit="s", minimum=1e-6, maximum=0.032)
    frequency: float = parameter(25.0, "peak frequency of the Ricker wavelet", unit="Hz", above=0)
    wavelet: Path | FilePath | xr.DataArray | None = parameter(
        None, "RSF wavelet in place of Ricker's, with time counted from the arrival", file="in"
    )
    arrivals: str = parameter(
        "all", "branches drawn where a traveltime curve folds", choices=("all", "first")
    )
    noise: float = parameter(
        0.0, "rms of band-limited noise, over the wavelet's peak", minimum=0, maximum=1e6
    )
    seed: int = parameter(0, "seed of the noise", minimum=0)
