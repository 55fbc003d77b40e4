"""Global optimisers for any objective. Nothing here knows of seismic data."""
