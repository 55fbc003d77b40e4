"""Band-pass, gain, NMO and shifting, on plain arrays."""
