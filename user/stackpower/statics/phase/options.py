"""The parameters of sfphasestatics."""

from __future__ import annotations

from stackpower.parameters import parameter
from stackpower.statics.options import AnnealOptions


class PhaseOptions(AnnealOptions):
    """Those of the annealing, which finds the first delays, and the order of the phase."""

    order: int | None = parameter(
        None,
        "order of each station's phase in frequency: 1 is a delay and a rotation, and higher ones "
        "add dispersion; by default, chosen from the data for shots and receivers apart",
        minimum=1,
        maximum=5,
    )
