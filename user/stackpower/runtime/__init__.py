"""Chunks of traces in memory, on disk or on Dask, and checkpoints."""
