"""Gauss-Newton steps on delays and residual moveout."""
