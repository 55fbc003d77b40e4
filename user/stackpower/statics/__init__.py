"""Surface-consistent residual statics: the stack model, starts, searches, repair and finish."""
