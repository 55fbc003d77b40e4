"""Errors, confidence, busts, the posterior and the limits on stack power."""
