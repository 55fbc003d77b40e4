"""The short name for NumPy arrays in annotations, and a constant of robust statistics."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
MAD_TO_SIGMA = 1.4826  # a Gaussian's standard deviation over its median absolute value
