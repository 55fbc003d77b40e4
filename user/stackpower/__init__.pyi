# `./run reference` writes this file from the functions and their parameter declarations.
# ruff: noqa: E501, I001, RUF100
# fmt: off

from collections.abc import Callable
from collections.abc import Mapping
from collections.abc import Sequence
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from os import PathLike
from scipy.optimize import OptimizeResult
from stackpower.errors import DataWarning as DataWarning
from stackpower.errors import InputError as InputError
from stackpower.errors import Progress
from stackpower.files.statics_table import read_statics as read_statics
from stackpower.files.statics_table import write_statics as write_statics
from stackpower.hints import FilePath
from stackpower.hints import TableSource
from stackpower.hints import TraceSource
from stackpower.layers.table import read_layers as read_layers
from stackpower.layers.table import write_layers as write_layers
from stackpower.nearsurface.pick_files import write_picks as write_picks
from stackpower.plots.entropy_sheet import entropy_qc as entropy_qc
from stackpower.plots.land_sheet import land_qc as land_qc
from stackpower.plots.layers_sheet import layers_qc as layers_qc
from stackpower.plots.refraction_sheet import refraction_qc as refraction_qc
from stackpower.plots.velocity_sheet import velocity_qc as velocity_qc
from typing import Any
from typing import Literal
import os
import xarray as xr

__version__: str
__all__ = [
    "DataWarning",
    "InputError",
    "anneal_statics",
    "anneal_velocity",
    "apply_statics",
    "coherency_invert",
    "entropy_qc",
    "first_breaks",
    "fitted_moveout",
    "hybrid_search",
    "hybrid_statics",
    "land_qc",
    "land_statics",
    "layer_gathers",
    "layers_qc",
    "linear_statics",
    "min_entropy",
    "phase_statics",
    "picks_qc",
    "power_statics",
    "read_layers",
    "read_picks",
    "read_statics",
    "refraction_qc",
    "refraction_statics",
    "spt_statics",
    "statics_qc",
    "synth_survey",
    "velocity_qc",
    "write_layers",
    "write_picks",
    "write_statics",
]

def anneal_statics(
    data: TraceSource,
    *,
    progress: Progress | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    flo: float | None = None,
    fhi: float | None = None,
    agc: float | None = None,
    maxoffset: float | None = None,
    tfile: str | PathLike[str] | str | PathLike[str] | None = None,
    head: str | PathLike[str] | str | PathLike[str] | None = None,
    dt: float | None = None,
    t0: float | None = None,
    format: Literal['ibm', 'ieee', 'double', 'int8', 'int16', 'int24', 'int32', 'int64', 'uint8', 'uint16', 'uint24', 'uint32', 'uint64'] | None = None,
    endian: Literal['big', 'little'] | None = None,
    scalco: int | None = None,
    scalel: int | None = None,
    tscalar: int | None = None,
    words: str | None = None,
    geometry: str | PathLike[str] | str | PathLike[str] | None = None,
    sps: str | str | PathLike[str] | None = None,
    topography: str | PathLike[str] | str | PathLike[str] | None = None,
    shotkey: str | None = None,
    reckey: str | None = None,
    cube: Literal['shot', 'cmp'] | None = None,
    offset: str | PathLike[str] | str | PathLike[str] | xr.DataArray | None = None,
    half: bool | None = None,
    cdptype: int | None = None,
    cmpkey: str | None = None,
    vpvs: float | None = None,
    binsize: float | None = None,
    horizon: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    velocity: str | PathLike[str] | float | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    tnmo: Sequence[float] | None = None,
    vnmo: Sequence[float] | None = None,
    stretch: float = 0.35,
    topmute: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | None = None,
    innermute: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | None = None,
    denoise: bool = True,
    workers: int = 0,
    scheduler: str | Any | None = None,
    memsize: float | None = None,
    checkpoint: str | PathLike[str] | Any | None = None,
    maxshift: float | None = None,
    maxshot: float | None = None,
    maxrec: float | None = None,
    shotstatics: str | PathLike[str] | str | PathLike[str] | xr.Dataset | None = None,
    prior: str | PathLike[str] | str | PathLike[str] | xr.Dataset | None = None,
    start: str | PathLike[str] | str | PathLike[str] | xr.Dataset = 'neighbours',
    cmpmap: Literal['robust', 'leastsquares', 'average'] = 'robust',
    mix: int | None = None,
    weight: bool = True,
    repair: bool = True,
    finish: bool = True,
    moveout: bool = True,
    samples: int = 0,
    sampletemp: float = 1.0,
    limits: bool = False,
    seed: int = 0,
    objective: Literal['cmp', 'receiver'] = 'cmp',
    rule: Literal['heatbath', 'metropolis'] = 'heatbath',
    schedule: Literal['logarithmic', 'geometric', 'cosine', 'constant'] = 'geometric',
    temperature: float | None = None,
    lasttemp: float | None = None,
    sweeps: int | None = None,
    beta: float | None = None,
    grid: float | None = None,
    restarts: int = 0,
) -> xr.Dataset:
    r"""Find surface-consistent statics by simulated annealing (Rothman 1985; Eaton et al. 1991).


    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Traces with their header words as coordinates, or a regular shot or CMP cube.
        They are corrected for normal moveout, unless `velocity` is given.
        With ``velocity="auto"``, the velocities are first found as `anneal_velocity` finds them.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    xarray.Dataset
        `delay`, `error` and `confidence` for each station, and `shift` for each trace. A delay
        is in seconds, and positive where the data are late. ``attrs["report"]`` has the rest.
        With `limits`, each bin has its stack `energy`, the upper `bound` on that, the estimate
        `decoupled` of a closer one, and the ratios to those two, `coherence` and `convergence`.
        ``attrs["velocity"]`` holds automatic velocities, in a form that `velocity` takes.
    """

def anneal_velocity(
    data: TraceSource,
    *,
    progress: Progress | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    flo: float | None = None,
    fhi: float | None = None,
    agc: float | None = None,
    maxoffset: float | None = None,
    tfile: str | PathLike[str] | str | PathLike[str] | None = None,
    head: str | PathLike[str] | str | PathLike[str] | None = None,
    dt: float | None = None,
    t0: float | None = None,
    format: Literal['ibm', 'ieee', 'double', 'int8', 'int16', 'int24', 'int32', 'int64', 'uint8', 'uint16', 'uint24', 'uint32', 'uint64'] | None = None,
    endian: Literal['big', 'little'] | None = None,
    scalco: int | None = None,
    scalel: int | None = None,
    tscalar: int | None = None,
    words: str | None = None,
    geometry: str | PathLike[str] | str | PathLike[str] | None = None,
    sps: str | str | PathLike[str] | None = None,
    topography: str | PathLike[str] | str | PathLike[str] | None = None,
    shotkey: str | None = None,
    reckey: str | None = None,
    cube: Literal['shot', 'cmp'] | None = None,
    offset: str | PathLike[str] | str | PathLike[str] | xr.DataArray | None = None,
    half: bool | None = None,
    cdptype: int | None = None,
    cmpkey: str | None = None,
    vpvs: float | None = None,
    binsize: float | None = None,
    horizon: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    velocity: str | PathLike[str] | float | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    tnmo: Sequence[float] | None = None,
    vnmo: Sequence[float] | None = None,
    stretch: float = 0.35,
    topmute: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | None = None,
    innermute: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | None = None,
    denoise: bool = True,
    workers: int = 0,
    scheduler: str | Any | None = None,
    memsize: float | None = None,
    checkpoint: str | PathLike[str] | Any | None = None,
    maxshift: float | None = None,
    maxshot: float | None = None,
    maxrec: float | None = None,
    shotstatics: str | PathLike[str] | str | PathLike[str] | xr.Dataset | None = None,
    prior: str | PathLike[str] | str | PathLike[str] | xr.Dataset | None = None,
    vmin: str | PathLike[str] | float | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    vmax: str | PathLike[str] | float | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    smooth: float = 1.0,
    primaries: bool = True,
    statics: bool = True,
    seed: int = 0,
) -> xr.Dataset:
    r"""Find the smooth velocity field of greatest stack power, as Rothman (1985) proposed.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Traces with their header words as coordinates, or a regular shot or CMP cube.
        They have no NMO, and may still hold large statics.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    xarray.Dataset
        Lazy stacking `velocity` and `interval` velocity, in the offsets' unit per second, with
        the standard errors `velocity_error` and `interval_error`. They lie on the input's times
        and on cdp, or iline and xline, or else x and y. They suit the traces once
        ``attrs["statics"]``, a statics result or None, is applied. ``attrs["coarse"]`` is the
        stacking velocity at the analysis nodes alone, and ``attrs["report"]`` has the rest.
    """

def apply_statics(
    data: Any,
    statics: Any,
    *,
    flip: bool = False,
    kill: bool = False,
    tfile: str | PathLike[str] | str | PathLike[str] | None = None,
    head: str | PathLike[str] | str | PathLike[str] | None = None,
    dt: float | None = None,
    t0: float | None = None,
    format: Literal['ibm', 'ieee', 'double', 'int8', 'int16', 'int24', 'int32', 'int64', 'uint8', 'uint16', 'uint24', 'uint32', 'uint64'] | None = None,
    endian: Literal['big', 'little'] | None = None,
    scalco: int | None = None,
    scalel: int | None = None,
    tscalar: int | None = None,
    words: str | None = None,
    geometry: str | PathLike[str] | str | PathLike[str] | None = None,
    sps: str | str | PathLike[str] | None = None,
    topography: str | PathLike[str] | str | PathLike[str] | None = None,
    shotkey: str | None = None,
    reckey: str | None = None,
    cube: Literal['shot', 'cmp'] | None = None,
    offset: str | PathLike[str] | str | PathLike[str] | xr.DataArray | None = None,
    half: bool | None = None,
    cdptype: int | None = None,
    inv: bool = False,
    rmo: bool = False,
) -> Any:
    r"""Remove statics from traces: a trace with a positive delay moves earlier.

    Parameters
    ----------
    data : Dataset, DataArray, m8r.File or path
        Traces with header words as coordinates, or a regular shot or CMP cube.
    statics : Dataset or path
        A statics result or table. Its stations are matched to those of `data` by position,
        so it may come from other traces of the same survey. `rmo` needs a whole result.
        Any rotation and dispersion in it are removed too.

    Returns
    -------
    DataArray for a DataArray, else Dataset
        Lazy corrected traces in the input's shape, with each one's delay in seconds as the
        coordinate `shift`. Where there are header words, the corrections are added to sstat,
        gstat and tstat, in SEG-Y's sign and unit, and killed traces get trid 2.
    """

def coherency_invert(
    data: TraceSource,
    *,
    progress: Progress | None = None,
    model: str | PathLike[str] | TableSource | Mapping[str, Any] | xr.DataArray | None = None,
    picks: str | PathLike[str] | TableSource | Mapping[str, Any] | xr.DataArray | None = None,
    velocity: str | PathLike[str] | FilePath | float | Mapping[float, float] | xr.DataArray | None = None,
    nlayers: int | None = None,
    phase: Literal['zero', 'minimum'] = 'zero',
    wavelet: str | PathLike[str] | FilePath | xr.DataArray | None = None,
    gather: str | None = None,
    minoffset: float = 0.0,
    maxtraces: int = 30000,
    search: Literal['robust', 'plain'] = 'robust',
    vrange: float = 1.5,
    trange: float | None = None,
    window: float | None = None,
    aperture: float = 2.5,
    polarity: Literal['auto', 'normal', 'reversed'] = 'auto',
    lateral: bool | None = None,
    segments: bool = False,
    gradient: bool | None = None,
    knots: int | None = None,
    addknots: bool = True,
    hold: int = 0,
    restarts: int = 2,
    seed: int = 0,
    joint: bool = True,
    datum: float | None = None,
    elevations: bool | None = None,
    nz: int | None = None,
    dz: float | None = None,
    oz: float | None = None,
    nx: int | None = None,
    dx: float | None = None,
    ox: float | None = None,
    nscan: int | None = None,
    scanrange: float = 0.1,
    tmin: float | None = None,
    tmax: float | None = None,
    flo: float | None = None,
    fhi: float | None = None,
    agc: float | None = None,
    maxoffset: float | None = None,
    tfile: str | PathLike[str] | str | PathLike[str] | None = None,
    head: str | PathLike[str] | str | PathLike[str] | None = None,
    dt: float | None = None,
    t0: float | None = None,
    format: Literal['ibm', 'ieee', 'double', 'int8', 'int16', 'int24', 'int32', 'int64', 'uint8', 'uint16', 'uint24', 'uint32', 'uint64'] | None = None,
    endian: Literal['big', 'little'] | None = None,
    scalco: int | None = None,
    scalel: int | None = None,
    tscalar: int | None = None,
    words: str | None = None,
    geometry: str | PathLike[str] | str | PathLike[str] | None = None,
    sps: str | str | PathLike[str] | None = None,
    topography: str | PathLike[str] | str | PathLike[str] | None = None,
    shotkey: str | None = None,
    reckey: str | None = None,
    cube: Literal['shot', 'cmp'] | None = None,
    offset: str | PathLike[str] | str | PathLike[str] | xr.DataArray | None = None,
    half: bool | None = None,
    cdptype: int | None = None,
    cmpkey: str | None = None,
    vpvs: float | None = None,
    binsize: float | None = None,
) -> xr.Dataset:
    r"""Find layer velocities and depths from unstacked 2-D data (Landa et al., 1988).

    Parameters
    ----------
    data : Dataset, DataArray, m8r.File or path
        Traces in any order, with statics removed and with no moveout correction.

    Returns
    -------
    xarray.Dataset
        The layer table on `knot`: `layer`, `velocity`, `x`, `z` and the standard errors
        `velocity_error` and `z_error`, with `gradient` and `gradient_error` if a layer has one.
        `grid(distance, depth)` is the velocity for migration.
        `traveltime(reflector, trace)` is in seconds and in input order, NaN where no ray arrives.
        With `nscan`, `scan(reflector, equation, velocity_change, thickness_change)` holds both
        objectives around the answer. The variables on `shown` are the gathers that `layers_qc`
        draws, and `attrs["report"]` holds the coherencies, the start and the warnings.
    """

def first_breaks(
    data: TraceSource,
    *,
    progress: Progress | None = None,
    onset: Literal['auto', 'break', 'peak'] = 'auto',
    tfile: str | PathLike[str] | str | PathLike[str] | None = None,
    head: str | PathLike[str] | str | PathLike[str] | None = None,
    dt: float | None = None,
    t0: float | None = None,
    format: Literal['ibm', 'ieee', 'double', 'int8', 'int16', 'int24', 'int32', 'int64', 'uint8', 'uint16', 'uint24', 'uint32', 'uint64'] | None = None,
    endian: Literal['big', 'little'] | None = None,
    scalco: int | None = None,
    scalel: int | None = None,
    tscalar: int | None = None,
    words: str | None = None,
    geometry: str | PathLike[str] | str | PathLike[str] | None = None,
    sps: str | str | PathLike[str] | None = None,
    topography: str | PathLike[str] | str | PathLike[str] | None = None,
    shotkey: str | None = None,
    reckey: str | None = None,
    cube: Literal['shot', 'cmp'] | None = None,
    offset: str | PathLike[str] | str | PathLike[str] | xr.DataArray | None = None,
    half: bool | None = None,
    cdptype: int | None = None,
    workers: int = 0,
    scheduler: str | Any | None = None,
) -> xr.Dataset:
    r"""Pick the first arrival on every trace.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray or path
        Raw traces with their header words as coordinates, or a regular shot or CMP cube.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    xarray.Dataset
        For each trace in input order, the `pick` and its standard `error` in seconds, both NaN
        where there is no arrival; its `polarity`, -1 where that is opposite to the survey's
        usual first motion; and the time `expected` from the other traces, which declined traces
        have too. ``attrs["report"]["usable"]`` is False where nothing could be picked.
    """

def fitted_moveout(
    data: TraceSource,
    statics: xr.Dataset,
    *,
    tfile: str | PathLike[str] | str | PathLike[str] | None = None,
    head: str | PathLike[str] | str | PathLike[str] | None = None,
    dt: float | None = None,
    t0: float | None = None,
    format: Literal['ibm', 'ieee', 'double', 'int8', 'int16', 'int24', 'int32', 'int64', 'uint8', 'uint16', 'uint24', 'uint32', 'uint64'] | None = None,
    endian: Literal['big', 'little'] | None = None,
    scalco: int | None = None,
    scalel: int | None = None,
    tscalar: int | None = None,
    words: str | None = None,
    geometry: str | PathLike[str] | str | PathLike[str] | None = None,
    sps: str | str | PathLike[str] | None = None,
    topography: str | PathLike[str] | str | PathLike[str] | None = None,
    shotkey: str | None = None,
    reckey: str | None = None,
    cube: Literal['shot', 'cmp'] | None = None,
    offset: str | PathLike[str] | str | PathLike[str] | xr.DataArray | None = None,
    half: bool | None = None,
    cdptype: int | None = None,
    velocity: str | PathLike[str] | float | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
) -> xr.Dataset:
    r"""The residual moveout that a statics function fitted, and the velocities that remove it.

    Parameters
    ----------
    data : Dataset, DataArray or path
        The traces that were solved.
    statics : Dataset
        The whole result of a statics function; a table holds no moveout.

    Returns
    -------
    xarray.Dataset
        Lazy arrays at the input's times, on cdp, or iline and xline, or else x and y.
        `moveout` is the seconds by which NMO leaves an event late at the offset
        ``attrs["maxoffset"]``. In 3-D it has a dimension `term`: the mean over azimuth, and the
        factors of the cosine and the sine of twice the azimuth. Where `velocity` is given or was
        "auto", `velocity` holds the improved stacking velocities.
    """

def hybrid_search(
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    args: Any = (),
    *,
    bounds: Any = None,
    callback: Callable[..., Any] | None = None,
    progress: Progress | None = None,
    method: Literal['auto', 'liu', 'anneal', 'simplex'] = 'auto',
    target: float | None = None,
    maxeval: int | None = None,
    maxtime: float | None = None,
    seed: int = 0,
    workers: int = 1,
    checkpoint: str | PathLike[str] | None = None,
    cooling: Literal['exponential', 'cosine'] = 'exponential',
    tinitial: float = 0.13,
    tfinal: float = 0.001,
    beta: float = 0.98,
    niter: int = 1000,
    alpha: float = 0.75,
    origin: Literal['random', 'latest', 'best'] = 'latest',
    moves: int | None = None,
    tol: float | None = None,
) -> OptimizeResult:
    r"""Find the global minimum of a function between bounds, from its values alone.

    The default method lets several optimisers take turns; ``method="liu"`` is the annealed
    simplex of Liu, Hartzell and Stephenson (1995). This function also serves as the `method=` of
    `scipy.optimize.minimize`, whose `options=` are then the keywords below.

    Parameters
    ----------
    fun
        The objective, called as ``fun(model, *args)`` on a 1-D float64 array. It returns one
        number, or ``inf`` for a forbidden model. A Numba function is called from compiled loops.
    x0
        A start model. None is needed.
    args
        Further arguments of `fun`.
    bounds
        A finite (lower, upper) pair for each unknown, or `scipy.optimize.Bounds`. Equal bounds
        fix an unknown.
    callback
        Called with the best model as that improves, or with an `OptimizeResult` if its parameter
        is named ``intermediate_result``. It returns True or raises `StopIteration` to stop.
    progress
        Called as ``progress(stage, done, total)``; the total is 0 without `maxeval`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With `x`, `fun`, `nfev`, `nit`, `status`, `message`, and `success`, which is false if a
        target was missed or the run was cut off. `history` has a row (evaluations, value) for
        each gain, and `stages` says where the default method spent its evaluations.

    Raises
    ------
    InputError
        If the objective raises or returns NaN, with that model as its `model`. This and a
        `KeyboardInterrupt` carry the best so far as their `result`.
    """

def hybrid_statics(
    data: Any,
    *,
    progress: Progress | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    flo: float | None = None,
    fhi: float | None = None,
    agc: float | None = None,
    maxoffset: float | None = None,
    tfile: str | PathLike[str] | str | PathLike[str] | None = None,
    head: str | PathLike[str] | str | PathLike[str] | None = None,
    dt: float | None = None,
    t0: float | None = None,
    format: Literal['ibm', 'ieee', 'double', 'int8', 'int16', 'int24', 'int32', 'int64', 'uint8', 'uint16', 'uint24', 'uint32', 'uint64'] | None = None,
    endian: Literal['big', 'little'] | None = None,
    scalco: int | None = None,
    scalel: int | None = None,
    tscalar: int | None = None,
    words: str | None = None,
    geometry: str | PathLike[str] | str | PathLike[str] | None = None,
    sps: str | str | PathLike[str] | None = None,
    topography: str | PathLike[str] | str | PathLike[str] | None = None,
    shotkey: str | None = None,
    reckey: str | None = None,
    cube: Literal['shot', 'cmp'] | None = None,
    offset: str | PathLike[str] | str | PathLike[str] | xr.DataArray | None = None,
    half: bool | None = None,
    cdptype: int | None = None,
    cmpkey: str | None = None,
    vpvs: float | None = None,
    binsize: float | None = None,
    horizon: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    velocity: str | PathLike[str] | float | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    tnmo: Sequence[float] | None = None,
    vnmo: Sequence[float] | None = None,
    stretch: float = 0.35,
    topmute: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | None = None,
    innermute: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | None = None,
    denoise: bool = True,
    workers: int = 1,
    memsize: float | None = None,
    checkpoint: str | PathLike[str] | None = None,
    maxshift: float | None = None,
    maxshot: float | None = None,
    maxrec: float | None = None,
    shotstatics: str | PathLike[str] | str | PathLike[str] | xr.Dataset | None = None,
    prior: str | PathLike[str] | str | PathLike[str] | xr.Dataset | None = None,
    start: str | PathLike[str] | str | PathLike[str] | xr.Dataset = 'neighbours',
    cmpmap: Literal['robust', 'leastsquares', 'average'] = 'robust',
    mix: int | None = None,
    weight: bool = True,
    repair: bool = True,
    finish: bool = True,
    moveout: bool = True,
    samples: int = 0,
    sampletemp: float = 1.0,
    limits: bool = False,
    seed: int = 0,
    method: Literal['auto', 'liu', 'anneal', 'simplex'] = 'auto',
    target: float | None = None,
    maxeval: int | None = None,
    maxtime: float | None = None,
    cooling: Literal['exponential', 'cosine'] = 'exponential',
    tinitial: float = 0.13,
    tfinal: float = 0.001,
    beta: float = 0.98,
    niter: int = 1000,
    alpha: float = 0.75,
    origin: Literal['random', 'latest', 'best'] = 'latest',
    moves: int | None = None,
    tol: float | None = None,
) -> xr.Dataset:
    r"""Find surface-consistent statics with `hybrid_search`, after Liu et al. (1995).

    The objective is minus the power of the plain stack, over that of the input. The data, the
    other stages and the result are those of `anneal_statics`, and the report gains "search".
    From the default start and with no limit, `maxeval` is 150 for each free station.
    `workers` and `checkpoint` are those of `hybrid_search`, and no Dask cluster is started.
    A `KeyboardInterrupt` in the search carries the statics so far as its `result`.
    """

def land_statics(
    data: TraceSource,
    *,
    progress: Progress | None = None,
    datum: float | None = None,
    replacement: float | None = None,
    weathering: float | None = None,
    refractors: int | None = None,
    nearoffset: float | None = None,
    faroffset: float | None = None,
    onset: Literal['auto', 'break', 'peak'] = 'auto',
    tmin: float | None = None,
    tmax: float | None = None,
    flo: float | None = None,
    fhi: float | None = None,
    agc: float | None = None,
    maxoffset: float | None = None,
    tfile: str | PathLike[str] | str | PathLike[str] | None = None,
    head: str | PathLike[str] | str | PathLike[str] | None = None,
    dt: float | None = None,
    t0: float | None = None,
    format: Literal['ibm', 'ieee', 'double', 'int8', 'int16', 'int24', 'int32', 'int64', 'uint8', 'uint16', 'uint24', 'uint32', 'uint64'] | None = None,
    endian: Literal['big', 'little'] | None = None,
    scalco: int | None = None,
    scalel: int | None = None,
    tscalar: int | None = None,
    words: str | None = None,
    geometry: str | PathLike[str] | str | PathLike[str] | None = None,
    sps: str | str | PathLike[str] | None = None,
    topography: str | PathLike[str] | str | PathLike[str] | None = None,
    shotkey: str | None = None,
    reckey: str | None = None,
    cube: Literal['shot', 'cmp'] | None = None,
    offset: str | PathLike[str] | str | PathLike[str] | xr.DataArray | None = None,
    half: bool | None = None,
    cdptype: int | None = None,
    cmpkey: str | None = None,
    vpvs: float | None = None,
    binsize: float | None = None,
    horizon: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    velocity: str | PathLike[str] | float | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    tnmo: Sequence[float] | None = None,
    vnmo: Sequence[float] | None = None,
    stretch: float = 0.35,
    topmute: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | None = None,
    innermute: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | None = None,
    denoise: bool = True,
    workers: int = 0,
    scheduler: str | Any | None = None,
    memsize: float | None = None,
    checkpoint: str | PathLike[str] | Any | None = None,
    maxshift: float | None = None,
    maxshot: float | None = None,
    maxrec: float | None = None,
    shotstatics: str | PathLike[str] | str | PathLike[str] | xr.Dataset | None = None,
    prior: str | PathLike[str] | str | PathLike[str] | xr.Dataset | None = None,
    start: str | PathLike[str] | str | PathLike[str] | xr.Dataset = 'neighbours',
    cmpmap: Literal['robust', 'leastsquares', 'average'] = 'robust',
    mix: int | None = None,
    weight: bool = True,
    repair: bool = True,
    finish: bool = True,
    moveout: bool = True,
    samples: int = 0,
    sampletemp: float = 1.0,
    limits: bool = False,
    seed: int = 0,
    vmin: str | PathLike[str] | float | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    vmax: str | PathLike[str] | float | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    smooth: float = 1.0,
    primaries: bool = True,
    statics: bool = True,
    picks: str | PathLike[str] | str | PathLike[str] | xr.Dataset | xr.DataArray | None = None,
    refraction: bool = True,
    stackband: Sequence[float] | None = None,
) -> xr.Dataset:
    r"""Pick first breaks, and find refraction statics, velocities, residual statics and a stack.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray or path
        Raw traces with their positions and elevations: no NMO, and no statics applied.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    xarray.Dataset
        A statics result whose `delay` and `shift` are totals; `field_delay` is the part that the
        field statics gave. Its ``attrs`` hold the lazy "stack", the "stacks" after each stage,
        the "velocity" (None if it was given), the "picks" (or None), the "field" statics and the
        "report", whose "choices" are the keywords that were chosen from the data.
    """

def layer_gathers(
    model: TableSource | Mapping[str, Any],
    *,
    datum: float | None = None,
    elevations: bool | None = None,
    like: str | PathLike[str] | TraceSource | None = None,
    gather: Literal['shot', 'cmp'] = 'shot',
    nx: int = 25,
    ox: float | None = None,
    dx: float | None = None,
    nh: int = 48,
    oh: float = 0.0,
    dh: float | None = None,
    nt: int | None = None,
    dt: float = 0.004,
    frequency: float = 25.0,
    wavelet: str | PathLike[str] | FilePath | xr.DataArray | None = None,
    arrivals: Literal['all', 'first'] = 'all',
    noise: float = 0.0,
    seed: int = 0,
) -> xr.Dataset:
    r"""Model the primary reflections of a layer table, each as one wavelet of unit amplitude.

    Returns
    -------
    xarray.Dataset
        `data(trace, time)` with header words as coordinates, and `traveltime(reflector, trace)`,
        the earliest arrival from each base in seconds, which is NaN in a shadow.
    """

def linear_statics(
    data: TraceSource,
    *,
    progress: Progress | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    flo: float | None = None,
    fhi: float | None = None,
    agc: float | None = None,
    maxoffset: float | None = None,
    tfile: str | PathLike[str] | str | PathLike[str] | None = None,
    head: str | PathLike[str] | str | PathLike[str] | None = None,
    dt: float | None = None,
    t0: float | None = None,
    format: Literal['ibm', 'ieee', 'double', 'int8', 'int16', 'int24', 'int32', 'int64', 'uint8', 'uint16', 'uint24', 'uint32', 'uint64'] | None = None,
    endian: Literal['big', 'little'] | None = None,
    scalco: int | None = None,
    scalel: int | None = None,
    tscalar: int | None = None,
    words: str | None = None,
    geometry: str | PathLike[str] | str | PathLike[str] | None = None,
    sps: str | str | PathLike[str] | None = None,
    topography: str | PathLike[str] | str | PathLike[str] | None = None,
    shotkey: str | None = None,
    reckey: str | None = None,
    cube: Literal['shot', 'cmp'] | None = None,
    offset: str | PathLike[str] | str | PathLike[str] | xr.DataArray | None = None,
    half: bool | None = None,
    cdptype: int | None = None,
    cmpkey: str | None = None,
    vpvs: float | None = None,
    binsize: float | None = None,
    horizon: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    velocity: str | PathLike[str] | float | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    tnmo: Sequence[float] | None = None,
    vnmo: Sequence[float] | None = None,
    stretch: float = 0.35,
    topmute: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | None = None,
    innermute: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | None = None,
    denoise: bool = True,
    workers: int = 0,
    scheduler: str | Any | None = None,
    memsize: float | None = None,
    checkpoint: str | PathLike[str] | Any | None = None,
    maxshift: float | None = None,
    maxshot: float | None = None,
    maxrec: float | None = None,
    shotstatics: str | PathLike[str] | str | PathLike[str] | xr.Dataset | None = None,
    prior: str | PathLike[str] | str | PathLike[str] | xr.Dataset | None = None,
    start: str | PathLike[str] | str | PathLike[str] | xr.Dataset = 'neighbours',
    cmpmap: Literal['robust', 'leastsquares', 'average'] = 'robust',
    mix: int | None = None,
    weight: bool = True,
    repair: bool = True,
    finish: bool = True,
    moveout: bool = True,
    samples: int = 0,
    sampletemp: float = 1.0,
    limits: bool = False,
    seed: int = 0,
    iterations: int = 8,
    robust: bool = True,
) -> xr.Dataset:
    r"""Find surface-consistent statics from correlation picks (Rothman 1985, equation 19).

    The result also has the other two terms of the split, in seconds: each bin's `structure`,
    and its residual `moveout` at the largest offset.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Traces with their header words as coordinates, or a regular shot or CMP cube.
        They are corrected for normal moveout, unless `velocity` is given.
        With ``velocity="auto"``, the velocities are first found as `anneal_velocity` finds them.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    xarray.Dataset
        `delay`, `error` and `confidence` for each station, and `shift` for each trace. A delay
        is in seconds, and positive where the data are late. ``attrs["report"]`` has the rest.
        With `limits`, each bin has its stack `energy`, the upper `bound` on that, the estimate
        `decoupled` of a closer one, and the ratios to those two, `coherence` and `convergence`.
        ``attrs["velocity"]`` holds automatic velocities, in a form that `velocity` takes.
    """

def min_entropy(
    data: TraceSource,
    *,
    progress: Progress | None = None,
    taps: int | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    flo: float | None = None,
    fhi: float | None = None,
    prewhiten: float | None = None,
    method: Literal['anneal', 'wiggins'] = 'anneal',
    hops: int = 12,
    seed: int = 0,
) -> xr.Dataset:
    r"""Deconvolve a group of traces with the one filter that makes them spikiest (Wiggins 1978).

    Parameters
    ----------
    data : Dataset, DataArray, m8r.File or path
        Traces that share a wavelet, in any shape. No headers are needed.

    Returns
    -------
    xarray.Dataset
        The input with `data` filtered, lazily. The output has about the input's rms, and the
        timing and polarity at which it is most like the input. `filter(lag)` is the filter, and
        `wavelet(wavelet_time)` turns the output back into the input. ``attrs["report"]`` has the
        varimax norm of the input, of Wiggins' own filter and of this one, and any warnings.
    """

def phase_statics(
    data: TraceSource,
    *,
    progress: Progress | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    flo: float | None = None,
    fhi: float | None = None,
    agc: float | None = None,
    maxoffset: float | None = None,
    tfile: str | PathLike[str] | str | PathLike[str] | None = None,
    head: str | PathLike[str] | str | PathLike[str] | None = None,
    dt: float | None = None,
    t0: float | None = None,
    format: Literal['ibm', 'ieee', 'double', 'int8', 'int16', 'int24', 'int32', 'int64', 'uint8', 'uint16', 'uint24', 'uint32', 'uint64'] | None = None,
    endian: Literal['big', 'little'] | None = None,
    scalco: int | None = None,
    scalel: int | None = None,
    tscalar: int | None = None,
    words: str | None = None,
    geometry: str | PathLike[str] | str | PathLike[str] | None = None,
    sps: str | str | PathLike[str] | None = None,
    topography: str | PathLike[str] | str | PathLike[str] | None = None,
    shotkey: str | None = None,
    reckey: str | None = None,
    cube: Literal['shot', 'cmp'] | None = None,
    offset: str | PathLike[str] | str | PathLike[str] | xr.DataArray | None = None,
    half: bool | None = None,
    cdptype: int | None = None,
    cmpkey: str | None = None,
    vpvs: float | None = None,
    binsize: float | None = None,
    horizon: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    velocity: str | PathLike[str] | float | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    tnmo: Sequence[float] | None = None,
    vnmo: Sequence[float] | None = None,
    stretch: float = 0.35,
    topmute: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | None = None,
    innermute: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | None = None,
    denoise: bool = True,
    workers: int = 0,
    scheduler: str | Any | None = None,
    memsize: float | None = None,
    checkpoint: str | PathLike[str] | Any | None = None,
    maxshift: float | None = None,
    maxshot: float | None = None,
    maxrec: float | None = None,
    shotstatics: str | PathLike[str] | str | PathLike[str] | xr.Dataset | None = None,
    prior: str | PathLike[str] | str | PathLike[str] | xr.Dataset | None = None,
    start: str | PathLike[str] | str | PathLike[str] | xr.Dataset = 'neighbours',
    cmpmap: Literal['robust', 'leastsquares', 'average'] = 'robust',
    mix: int | None = None,
    weight: bool = True,
    repair: bool = True,
    finish: bool = True,
    moveout: bool = True,
    samples: int = 0,
    sampletemp: float = 1.0,
    limits: bool = False,
    seed: int = 0,
    objective: Literal['cmp', 'receiver'] = 'cmp',
    rule: Literal['heatbath', 'metropolis'] = 'heatbath',
    schedule: Literal['logarithmic', 'geometric', 'cosine', 'constant'] = 'geometric',
    temperature: float | None = None,
    lasttemp: float | None = None,
    sweeps: int | None = None,
    beta: float | None = None,
    grid: float | None = None,
    restarts: int = 0,
    order: int | None = None,
) -> xr.Dataset:
    r"""Find a delay, a phase rotation and dispersion for each station (Rothman 1985, equation 26).

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Traces with their header words as coordinates, or a regular shot or CMP cube.
        They are corrected for normal moveout, unless `velocity` is given.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    xarray.Dataset
        What `anneal_statics` returns, with each station's `rotation` and `rotation_error` in
        degrees. Where the data call for dispersion, it also has `dispersion2` and up, over
        `band_low` to `band_high`. `shift` holds only the delays; `apply_statics` removes both
        them and the phase.
    """

def picks_qc(
    data: TraceSource,
    picks: xr.Dataset,
    path: FilePath | None = None,
    *,
    tfile: str | PathLike[str] | str | PathLike[str] | None = None,
    head: str | PathLike[str] | str | PathLike[str] | None = None,
    dt: float | None = None,
    t0: float | None = None,
    format: Literal['ibm', 'ieee', 'double', 'int8', 'int16', 'int24', 'int32', 'int64', 'uint8', 'uint16', 'uint24', 'uint32', 'uint64'] | None = None,
    endian: Literal['big', 'little'] | None = None,
    scalco: int | None = None,
    scalel: int | None = None,
    tscalar: int | None = None,
    words: str | None = None,
    geometry: str | PathLike[str] | str | PathLike[str] | None = None,
    sps: str | str | PathLike[str] | None = None,
    topography: str | PathLike[str] | str | PathLike[str] | None = None,
    shotkey: str | None = None,
    reckey: str | None = None,
    cube: Literal['shot', 'cmp'] | None = None,
    offset: str | PathLike[str] | str | PathLike[str] | xr.DataArray | None = None,
    half: bool | None = None,
    cdptype: int | None = None,
) -> Figure:
    r"""Draw the picks, with bars of two errors, on six records spread over the survey.

    `picks` is the result of `first_breaks` or `read_picks` for the traces `data`. The sheet is
    saved if there is a `path`, in the format that its suffix names.
    """

def power_statics(
    data: TraceSource,
    *,
    progress: Progress | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    flo: float | None = None,
    fhi: float | None = None,
    agc: float | None = None,
    maxoffset: float | None = None,
    tfile: str | PathLike[str] | str | PathLike[str] | None = None,
    head: str | PathLike[str] | str | PathLike[str] | None = None,
    dt: float | None = None,
    t0: float | None = None,
    format: Literal['ibm', 'ieee', 'double', 'int8', 'int16', 'int24', 'int32', 'int64', 'uint8', 'uint16', 'uint24', 'uint32', 'uint64'] | None = None,
    endian: Literal['big', 'little'] | None = None,
    scalco: int | None = None,
    scalel: int | None = None,
    tscalar: int | None = None,
    words: str | None = None,
    geometry: str | PathLike[str] | str | PathLike[str] | None = None,
    sps: str | str | PathLike[str] | None = None,
    topography: str | PathLike[str] | str | PathLike[str] | None = None,
    shotkey: str | None = None,
    reckey: str | None = None,
    cube: Literal['shot', 'cmp'] | None = None,
    offset: str | PathLike[str] | str | PathLike[str] | xr.DataArray | None = None,
    half: bool | None = None,
    cdptype: int | None = None,
    cmpkey: str | None = None,
    vpvs: float | None = None,
    binsize: float | None = None,
    horizon: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    velocity: str | PathLike[str] | float | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    tnmo: Sequence[float] | None = None,
    vnmo: Sequence[float] | None = None,
    stretch: float = 0.35,
    topmute: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | None = None,
    innermute: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | None = None,
    denoise: bool = True,
    workers: int = 0,
    scheduler: str | Any | None = None,
    memsize: float | None = None,
    checkpoint: str | PathLike[str] | Any | None = None,
    maxshift: float | None = None,
    maxshot: float | None = None,
    maxrec: float | None = None,
    shotstatics: str | PathLike[str] | str | PathLike[str] | xr.Dataset | None = None,
    prior: str | PathLike[str] | str | PathLike[str] | xr.Dataset | None = None,
    start: str | PathLike[str] | str | PathLike[str] | xr.Dataset = 'neighbours',
    cmpmap: Literal['robust', 'leastsquares', 'average'] = 'robust',
    mix: int | None = None,
    weight: bool = True,
    repair: bool = True,
    finish: bool = True,
    moveout: bool = True,
    samples: int = 0,
    sampletemp: float = 1.0,
    limits: bool = False,
    seed: int = 0,
    objective: Literal['cmp', 'receiver'] = 'cmp',
    order: Literal['sequential', 'random'] = 'sequential',
    sweeps: int = 50,
    restarts: int = 0,
    maxjump: float | None = None,
) -> xr.Dataset:
    r"""Find surface-consistent statics by iterative improvement of the trace-mixed stack.

    The method is that of Ronen and Claerbout (1985), with the mix of Eaton et al. (1991).

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Traces with their header words as coordinates, or a regular shot or CMP cube.
        They are corrected for normal moveout, unless `velocity` is given.
        With ``velocity="auto"``, the velocities are first found as `anneal_velocity` finds them.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    xarray.Dataset
        `delay`, `error` and `confidence` for each station, and `shift` for each trace. A delay
        is in seconds, and positive where the data are late. ``attrs["report"]`` has the rest.
        With `limits`, each bin has its stack `energy`, the upper `bound` on that, the estimate
        `decoupled` of a closer one, and the ratios to those two, `coherence` and `convergence`.
        ``attrs["velocity"]`` holds automatic velocities, in a form that `velocity` takes.
    """

def read_picks(
    path: FilePath,
    data: TraceSource | None = None,
    *,
    tfile: str | PathLike[str] | str | PathLike[str] | None = None,
    head: str | PathLike[str] | str | PathLike[str] | None = None,
    dt: float | None = None,
    t0: float | None = None,
    format: Literal['ibm', 'ieee', 'double', 'int8', 'int16', 'int24', 'int32', 'int64', 'uint8', 'uint16', 'uint24', 'uint32', 'uint64'] | None = None,
    endian: Literal['big', 'little'] | None = None,
    scalco: int | None = None,
    scalel: int | None = None,
    tscalar: int | None = None,
    words: str | None = None,
    geometry: str | PathLike[str] | str | PathLike[str] | None = None,
    sps: str | str | PathLike[str] | None = None,
    topography: str | PathLike[str] | str | PathLike[str] | None = None,
    shotkey: str | None = None,
    reckey: str | None = None,
    cube: Literal['shot', 'cmp'] | None = None,
    offset: str | PathLike[str] | str | PathLike[str] | xr.DataArray | None = None,
    half: bool | None = None,
    cdptype: int | None = None,
) -> xr.Dataset:
    r"""Read picks from RSF, CSV or pyGIMLi's .sgt, as a `pick` and an `error` for each trace.

    Rows are matched to the traces of `data` by position where the file has positions. Without
    `data`, the file's own rows stand for the traces.
    """

def refraction_statics(
    data: TraceSource | None,
    picks: TableSource | ArrayLike | None = None,
    *,
    progress: Progress | None = None,
    datum: float | None = None,
    replacement: float | None = None,
    weathering: float | None = None,
    refractors: int | None = None,
    nearoffset: float | None = None,
    faroffset: float | None = None,
    tfile: str | PathLike[str] | str | PathLike[str] | None = None,
    head: str | PathLike[str] | str | PathLike[str] | None = None,
    dt: float | None = None,
    t0: float | None = None,
    format: Literal['ibm', 'ieee', 'double', 'int8', 'int16', 'int24', 'int32', 'int64', 'uint8', 'uint16', 'uint24', 'uint32', 'uint64'] | None = None,
    endian: Literal['big', 'little'] | None = None,
    scalco: int | None = None,
    scalel: int | None = None,
    tscalar: int | None = None,
    words: str | None = None,
    geometry: str | PathLike[str] | str | PathLike[str] | None = None,
    sps: str | str | PathLike[str] | None = None,
    topography: str | PathLike[str] | str | PathLike[str] | None = None,
    shotkey: str | None = None,
    reckey: str | None = None,
    cube: Literal['shot', 'cmp'] | None = None,
    offset: str | PathLike[str] | str | PathLike[str] | xr.DataArray | None = None,
    half: bool | None = None,
    cdptype: int | None = None,
) -> xr.Dataset:
    r"""Find a near-surface model from first breaks, and statics to a flat datum.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray, path or None
        Traces, of which only the headers are read. None takes the geometry from `picks`.
    picks : xarray.Dataset, array or path, optional
        The result of `first_breaks`, a time in seconds for each trace, or an RSF, CSV or .sgt
        file. With no picks, the statics correct for elevation alone.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    xarray.Dataset
        A statics result: `delay` and `error` for each station and `shift` for each trace, in
        seconds and positive where the data are late. The error leaves out a constant that all
        stations share. Each station also has its `elevation`, and for each layer the `velocity`
        and `thickness`, with the `refractor_velocity` and `delay_time` at the layer's base.
        Each trace has its `pick`, its `residual` and its `branch`: 0 for a direct arrival, the
        refractor's number, or -1 if unused. ``attrs["report"]`` has the rest.
    """

def spt_statics(
    data: TraceSource,
    *,
    progress: Progress | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    flo: float | None = None,
    fhi: float | None = None,
    agc: float | None = None,
    maxoffset: float | None = None,
    tfile: str | PathLike[str] | str | PathLike[str] | None = None,
    head: str | PathLike[str] | str | PathLike[str] | None = None,
    dt: float | None = None,
    t0: float | None = None,
    format: Literal['ibm', 'ieee', 'double', 'int8', 'int16', 'int24', 'int32', 'int64', 'uint8', 'uint16', 'uint24', 'uint32', 'uint64'] | None = None,
    endian: Literal['big', 'little'] | None = None,
    scalco: int | None = None,
    scalel: int | None = None,
    tscalar: int | None = None,
    words: str | None = None,
    geometry: str | PathLike[str] | str | PathLike[str] | None = None,
    sps: str | str | PathLike[str] | None = None,
    topography: str | PathLike[str] | str | PathLike[str] | None = None,
    shotkey: str | None = None,
    reckey: str | None = None,
    cube: Literal['shot', 'cmp'] | None = None,
    offset: str | PathLike[str] | str | PathLike[str] | xr.DataArray | None = None,
    half: bool | None = None,
    cdptype: int | None = None,
    cmpkey: str | None = None,
    vpvs: float | None = None,
    binsize: float | None = None,
    horizon: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    velocity: str | PathLike[str] | float | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    tnmo: Sequence[float] | None = None,
    vnmo: Sequence[float] | None = None,
    stretch: float = 0.35,
    topmute: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | None = None,
    innermute: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | None = None,
    denoise: bool = True,
    workers: int = 0,
    scheduler: str | Any | None = None,
    memsize: float | None = None,
    checkpoint: str | PathLike[str] | Any | None = None,
    maxshift: float | None = None,
    maxshot: float | None = None,
    maxrec: float | None = None,
    shotstatics: str | PathLike[str] | str | PathLike[str] | xr.Dataset | None = None,
    prior: str | PathLike[str] | str | PathLike[str] | xr.Dataset | None = None,
    start: str | PathLike[str] | str | PathLike[str] | xr.Dataset = 'neighbours',
    cmpmap: Literal['robust', 'leastsquares', 'average'] = 'robust',
    mix: int | None = None,
    weight: bool = True,
    repair: bool = True,
    finish: bool = True,
    moveout: bool = True,
    samples: int = 0,
    sampletemp: float = 1.0,
    limits: bool = False,
    seed: int = 0,
    order: Literal['sequential', 'random'] = 'sequential',
    sweeps: int = 50,
    restarts: int = 0,
    cones: Literal['line', 'maximum'] = 'line',
    lipschitz: Literal['slopes', 'resolution'] = 'slopes',
    resolution: float | None = None,
    maximum: float | None = None,
    points: int = 200,
) -> xr.Dataset:
    r"""Find surface-consistent statics by stochastic Pijavskij tunneling (Reister et al. 2001).


    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Traces with their header words as coordinates, or a regular shot or CMP cube.
        They are corrected for normal moveout, unless `velocity` is given.
        With ``velocity="auto"``, the velocities are first found as `anneal_velocity` finds them.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    xarray.Dataset
        `delay`, `error` and `confidence` for each station, and `shift` for each trace. A delay
        is in seconds, and positive where the data are late. ``attrs["report"]`` has the rest.
        With `limits`, each bin has its stack `energy`, the upper `bound` on that, the estimate
        `decoupled` of a closer one, and the ratios to those two, `coherence` and `convergence`.
        ``attrs["velocity"]`` holds automatic velocities, in a form that `velocity` takes.
    """

def statics_qc(
    data: Any,
    statics: Any,
    path: str | os.PathLike[str] | None = None,
    *,
    progress: Progress | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    flo: float | None = None,
    fhi: float | None = None,
    agc: float | None = None,
    maxoffset: float | None = None,
    tfile: str | PathLike[str] | str | PathLike[str] | None = None,
    head: str | PathLike[str] | str | PathLike[str] | None = None,
    dt: float | None = None,
    t0: float | None = None,
    format: Literal['ibm', 'ieee', 'double', 'int8', 'int16', 'int24', 'int32', 'int64', 'uint8', 'uint16', 'uint24', 'uint32', 'uint64'] | None = None,
    endian: Literal['big', 'little'] | None = None,
    scalco: int | None = None,
    scalel: int | None = None,
    tscalar: int | None = None,
    words: str | None = None,
    geometry: str | PathLike[str] | str | PathLike[str] | None = None,
    sps: str | str | PathLike[str] | None = None,
    topography: str | PathLike[str] | str | PathLike[str] | None = None,
    shotkey: str | None = None,
    reckey: str | None = None,
    cube: Literal['shot', 'cmp'] | None = None,
    offset: str | PathLike[str] | str | PathLike[str] | xr.DataArray | None = None,
    half: bool | None = None,
    cdptype: int | None = None,
    cmpkey: str | None = None,
    vpvs: float | None = None,
    binsize: float | None = None,
    horizon: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    velocity: str | PathLike[str] | float | str | PathLike[str] | Mapping[Any, float] | xr.DataArray | xr.Dataset | None = None,
    tnmo: Sequence[float] | None = None,
    vnmo: Sequence[float] | None = None,
    stretch: float = 0.35,
    topmute: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | None = None,
    innermute: str | PathLike[str] | str | PathLike[str] | Mapping[Any, float] | None = None,
    denoise: bool = True,
    report: str | PathLike[str] | Any | None = None,
    bins: str | PathLike[str] | Any | None = None,
    truth: str | PathLike[str] | Any | None = None,
    inline: int | None = None,
    crossline: int | None = None,
    pclip: float = 99.0,
    title: str | None = None,
) -> Figure:
    r"""Draw the stacks before and after statics, the statics and their errors, and convergence.

    Parameters
    ----------
    data : Dataset, DataArray, m8r.File or path
        The traces as they were before the statics were removed.
    statics : Dataset or path
        A statics result, which brings its own report and bounds, or a table.
    path : path, optional
        Where to save the sheet, in the format that its suffix names, such as .png or .pdf.

    Returns
    -------
    matplotlib.figure.Figure
    """

def synth_survey(
    *,
    thickness: float = 0.0,
    vweathering: float = 700.0,
    relief: float = 0.0,
    firstbreaks: float | None = None,
    groundroll: float = 0.0,
    vroll: float = 450.0,
    nt: int = 250,
    dt: float = 0.004,
    band: Sequence[float] = (6.0, 12.0, 45.0, 60.0),
    dip: float = 0.03,
    folds: float = 0.025,
    foldlength: float = 3000.0,
    faults: int = 1,
    throw: float = 0.016,
    conflict: float = 0.0,
    variation: float = 0.4,
    moveout: float = 0.0,
    azimuthal: float = 0.0,
    velerror: float = 0.0,
    velwander: float = 0.0,
    multiples: float = 0.0,
    multiplelag: float = 0.06,
    v0: float | None = None,
    gradient: float = 600.0,
    spread: Literal['split', 'offend', 'orthogonal'] = 'split',
    shots: int = 80,
    channels: int = 48,
    spacing: float = 25.0,
    step: int = 2,
    gap: int = 1,
    crooked: float = 0.0,
    lines: int = 8,
    linestep: int = 6,
    missing: int = 0,
    fullfold: bool = False,
    vpvs: float = 1.0,
    blows: bool = False,
    maxshift: float = 0.04,
    maxshot: float | None = None,
    maxrec: float | None = None,
    maxjump: float | None = None,
    grid: float = 0.0,
    longwave: float = 0.0,
    longlength: float = 2500.0,
    snr: float = 0.5,
    poor: float = 0.0,
    poorgain: float = 3.0,
    dead: float = 0.0,
    wild: float = 0.0,
    reversed: float = 0.0,
    reversedrec: int = 0,
    reversedshot: int = 0,
    seed: int = 0,
) -> xr.Dataset:
    r"""Make a 2-D or 3-D survey with known surface-consistent statics.

    Returns
    -------
    xarray.Dataset
        `data(trace, time)` in shot order with header words as coordinates. The traces are
        NMO-corrected unless `v0` is given, and are computed only when read. `shift(trace)` is
        the delay in each trace, in seconds. `kind`, `id`, `x`, `y`, `delay`, `fold` and `note`
        on `station` are the true statics. `attrs["period"]` is the dominant period. Traces
        with first breaks have their true onset as `first_break(trace)`. With `thickness` or
        `relief`, the delays count from a datum at 200 m, the receivers' mean elevation.
    """
