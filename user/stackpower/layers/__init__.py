"""Layered models, their reflection times, and coherency inversion (Landa et al., 1988)."""
