"""Parameters that say where a statics run may keep its data and do its work."""

from __future__ import annotations

from typing import Any

from stackpower.errors import InputError
from stackpower.parameters import Parameters, parameter


class ClusterOptions(Parameters):
    """The Dask workers, if any."""

    workers: int = parameter(
        0, "number of Dask workers to start on this machine", minimum=0, maximum=1024
    )
    scheduler: str | Any | None = parameter(None, "address of a Dask scheduler to run on")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.workers and self.scheduler is not None:
            raise InputError("workers= starts a cluster and scheduler= joins one; give only one")


class ResourceOptions(ClusterOptions):
    """Memory, workers and the checkpoint."""

    memsize: float | None = parameter(
        None,
        "most memory for each process, past which traces are kept on disk; "
        "by default RSFMEMSIZE, else half of the machine's",
        unit="MB",
        above=0,
    )
    checkpoint: str | Any | None = parameter(
        None,
        "file from which a killed run resumes; by default, long runs keep one in the user's cache",
        file="out",
    )
