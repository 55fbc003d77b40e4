"""Weights, polarity and the first guess."""
