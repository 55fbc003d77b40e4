"""Stacking velocities of greatest stack power, on plain arrays."""
