"""The short name for NumPy arrays in annotations."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
