"""The three ways to tell a user something: an error, a warning and a progress callback."""

from collections.abc import Callable

# Called as progress(stage, done, total) while a solver works.
Progress = Callable[[str, int, int], None]


class InputError(ValueError):
    """Input that cannot be used. The message is one line: the file, the cause, the remedy."""


class DataWarning(UserWarning):
    """The run goes on, but the user should know this before trusting its answer."""


def no_progress(stage: str, done: int, total: int) -> None:
    """The default progress callback, which does nothing."""
