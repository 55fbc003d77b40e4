"""The parameters of sfhybridsearch that say what is to be minimised."""

from __future__ import annotations

from stackpower.search.options import SearchOptions
from stackpower.statics.options import StaticsOptions


class HybridStaticsOptions(StaticsOptions, SearchOptions):
    pass
