"""What all programs share: parsing, --help, messages, signals and the exit status."""

from __future__ import annotations

import logging
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from stackpower import __version__
from stackpower.cli.paths import check_paths, divert_named_stdout
from stackpower.cli.progress import ProgressBar
from stackpower.cli.selfdoc import self_documentation
from stackpower.cli.signals import interrupted_by_signals
from stackpower.cli.startup import (
    fill_closed_streams,
    import_numpy_for,
    import_xarray_without_dask,
    rare_garbage_collection,
    redirect_to_null,
)
from stackpower.cli.words import parse_words
from stackpower.errors import InputError, Progress
from stackpower.heap import keep_heap
from stackpower.parameters import Declaration, Parameters, parameter

Files = TypeVar("Files", bound=Parameters)
Options = TypeVar("Options", bound=Parameters)


class ProgramFiles(Parameters):
    """The words that Madagascar gives to every program."""

    reads_traces = False

    out: str | None = parameter(
        None, "file for the binary of standard output; stdout packs it behind the header"
    )
    datapath: str | None = parameter(None, "prefix for RSF binaries, in place of DATAPATH")
    verb: bool = parameter(True, "choice to print progress and a summary on standard error")

    def input_bytes(self) -> int:
        """About the size of the input's traces, found without NumPy; 0 if it is unknown."""
        return 0

    def preparing(self, input_bytes: int) -> AbstractContextManager[None]:
        """Work on the outputs that may go on beside the program, from before its libraries load."""
        return nullcontext()


@dataclass(frozen=True)
class Program(Generic[Files, Options]):
    """A command: `files` are its own parameters, `options` those of its Python function.

    `run` imports what it needs when called, which keeps --help quick. It tells the user
    things through `logging.getLogger("stackpower").info` and `warnings.warn`.
    """

    name: str
    description: str | None
    files: type[Files]
    options: type[Options]
    run: Callable[[Files, Options, Progress], None]

    def declarations(self) -> list[Declaration]:
        """Each parameter once. One that both classes declare goes to `files`."""
        own = self.files.declarations()
        names = {entry.name for entry in own}
        return own + [entry for entry in self.options.declarations() if entry.name not in names]

    def __call__(self, arguments: Sequence[str] | None = None) -> int:
        """Run on the command line's words, and return the exit status."""
        words = list(sys.argv[1:] if arguments is None else arguments)
        fill_closed_streams()
        bar, own_process = ProgressBar(self.name), arguments is None
        try:
            if {"--help", "-h"} & set(words) or (not words and os.isatty(0)):
                text = self_documentation(self.name, self.description or "", self.declarations())
                print(text, flush=True)
            elif words == ["--version"]:
                print(f"{self.name} (stackpower {__version__})", flush=True)
            else:
                with (
                    _messages_and_signals(bar),
                    rare_garbage_collection() if own_process else nullcontext(),
                ):
                    self._execute(words, bar, own_process)
        except BrokenPipeError:  # the next program in the pipe has stopped reading, as head does
            redirect_to_null(1)
            return 128 + signal.SIGPIPE
        except KeyboardInterrupt as interrupt:
            bar.say("interrupted")
            return 128 + (interrupt.args[0] if interrupt.args else signal.SIGINT)
        except Exception as error:
            if (line := _error_message(error)) is None:
                raise
            bar.say(line)
            return 1
        finally:
            bar.close()
        return 0

    def _execute(self, words: list[str], bar: ProgressBar, own_process: bool) -> None:
        """`own_process` is false when Python code calls the program, whose state must be kept."""
        par_files: list[Path] = []
        values = parse_words(words, self.declarations(), par_files)
        own = {entry.name for entry in self.files.declarations()}
        files = self.files.from_keywords({k: v for k, v in values.items() if k in own})
        options = self.options.from_keywords({k: v for k, v in values.items() if k not in own})
        check_paths(self.declarations(), values, also_read=par_files)
        if own_process and (piped := divert_named_stdout(self.files.declarations(), values)):
            files = self.files.from_keywords(files.keywords() | piped)
        if not values.get("verb", True):
            bar.shown = False
            logging.getLogger("stackpower").setLevel(logging.WARNING)
        with ExitStack() as stack:
            if own_process and isinstance(files, ProgramFiles) and files.reads_traces:
                input_bytes = files.input_bytes()
                stack.enter_context(files.preparing(input_bytes))
                keep_heap()
                import_numpy_for(input_bytes)
                import_xarray_without_dask()
                from stackpower.cli.compile_ahead import second_compiler

                stack.enter_context(second_compiler())
            if hasattr(options, "checkpoint"):
                from stackpower.runtime.checkpoint import kept_until_done

                # Keep the checkpoint, so that a failed write does not lose the solve.
                stack.enter_context(kept_until_done())
            self.run(files, options, bar)


@contextmanager
def _messages_and_signals(bar: ProgressBar) -> Iterator[None]:
    """Print the log and each distinct warning, and treat SIGTERM and SIGHUP as Ctrl-C."""
    said: set[str] = set()

    def show(message: Any, *details: Any, **more: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            bar.say(f"warning: {message}")

    logger = logging.getLogger("stackpower")
    before = logger.handlers, logger.propagate, logger.level
    logger.handlers, logger.propagate = [_LogHandler(bar.say)], False
    logger.setLevel(logging.INFO)
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.showwarning = show
        stack.enter_context(interrupted_by_signals())
        try:
            yield
        finally:
            logger.handlers, logger.propagate = before[:2]
            logger.setLevel(before[2])


class _LogHandler(logging.Handler):
    def __init__(self, say: Callable[[str], None]) -> None:
        super().__init__()
        self.say = say

    def emit(self, record: logging.LogRecord) -> None:
        self.say(record.getMessage())


def _error_message(error: Exception) -> str | None:
    """The message for bad input or a system error; None for a bug, which keeps its traceback."""
    format_error = getattr(sys.modules.get("xarray_rsf"), "FormatError", InputError)
    if isinstance(error, InputError | format_error):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; use a smaller window or a lower memsize="
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror or error}; check the path, its permissions and free space"
    return None
