"""Minimum-entropy deconvolution: one filter that makes a group of traces as spiky as it can."""
