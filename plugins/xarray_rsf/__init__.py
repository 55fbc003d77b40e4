"""Madagascar's RSF, SEG-Y, SU and SEG-2 files as lazy xarray objects.

Only the names in `__all__` are public. They load on first use, so that the modules
that only name files can be imported without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from xarray_rsf.errors import FormatError, FormatWarning

__all__ = [
    "FormatError",
    "FormatWarning",
    "open_rsf",
    "open_segy",
    "open_traces",
    "to_rsf",
    "to_segy",
    "to_tfile",
]

if TYPE_CHECKING:
    from xarray_rsf.rsf_reader import open_rsf
    from xarray_rsf.rsf_writer import to_rsf
    from xarray_rsf.trace_reader import open_segy, open_traces
    from xarray_rsf.trace_writer import to_segy, to_tfile

_HOMES = {
    "open_rsf": "rsf_reader",
    "open_segy": "trace_reader",
    "open_traces": "trace_reader",
    "to_rsf": "rsf_writer",
    "to_segy": "trace_writer",
    "to_tfile": "trace_writer",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
