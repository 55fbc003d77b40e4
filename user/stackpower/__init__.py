"""Large residual statics, coherency inversion and global search, on xarray objects.

Only the names in `__all__` are public. They load on first use, so that a program
can print its self-documentation without importing NumPy.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "DataWarning": "errors",
    "InputError": "errors",
    "anneal_statics": "workflows.statics",
    "anneal_velocity": "workflows.velocity",
    "apply_statics": "survey.apply",
    "coherency_invert": "layers.api",
    "entropy_qc": "plots.entropy_sheet",
    "first_breaks": "nearsurface.api",
    "fitted_moveout": "workflows.moveout_grids",
    "hybrid_search": "search.api",
    "hybrid_statics": "problems.statics",
    "land_qc": "plots.land_sheet",
    "land_statics": "workflows.land",
    "layer_gathers": "layers.modelling",
    "layers_qc": "plots.layers_sheet",
    "linear_statics": "workflows.statics",
    "min_entropy": "filters.entropy.api",
    "phase_statics": "workflows.phase",
    "picks_qc": "plots.picks_sheet",
    "power_statics": "workflows.statics",
    "read_layers": "layers.table",
    "read_picks": "nearsurface.api",
    "read_statics": "files.statics_table",
    "refraction_qc": "plots.refraction_sheet",
    "refraction_statics": "nearsurface.api",
    "spt_statics": "workflows.statics",
    "statics_qc": "plots.statics_sheet",
    "synth_survey": "synthetic.survey",
    "velocity_qc": "plots.velocity_sheet",
    "write_layers": "layers.table",
    "write_picks": "nearsurface.pick_files",
    "write_statics": "files.statics_table",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
