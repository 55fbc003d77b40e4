"""Parameters that say where a statics run may keep its data and do its work."""

from __future__ import annotations

from stackpower.parameters import Parameters


class ResourceOptions(Parameters):
    """Memory, workers and the checkpoint."""
