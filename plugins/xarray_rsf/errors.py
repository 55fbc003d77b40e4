"""What the package raises and warns."""

import warnings


class FormatError(ValueError):
    """A file that cannot be read, or an array that cannot be written, with the cause."""


class FormatWarning(UserWarning):
    """The file is read or written, but may not be what its user expects."""


def warn(message: str) -> None:
    warnings.warn(message, FormatWarning, stacklevel=3)
