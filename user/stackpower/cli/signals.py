"""End a run on Ctrl-C, SIGTERM or SIGHUP by unwinding it, so that no file is left half written."""

from __future__ import annotations

import _thread
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import Any, NoReturn

_RETRY_SECONDS = 0.05  # time for the code that swallowed an interrupt to return


class _Interrupt(KeyboardInterrupt):
    """An interrupt that says when it has been dropped.

    Python drops an exception that is raised in a __del__ or in a callback from C, both of which
    run all the time while Numba compiles. A user's objective may drop one too.
    """

    def __init__(self, number: int, on_drop: Callable[[], Any]) -> None:
        super().__init__(number)
        self._on_drop = on_drop

    def __reduce__(self) -> tuple[Any, ...]:
        return KeyboardInterrupt, self.args

    def __del__(self) -> None:
        self._on_drop()


class _Handler:
    """Raises the interrupt, and sends the signal again whenever that is dropped during the run."""

    def __init__(self) -> None:
        self.received: int | None = None
        self.running = True
        self._process, self._main_thread = os.getpid(), threading.get_ident()

    def __call__(self, number: int, frame: FrameType | None) -> NoReturn:
        self.received = number
        raise _Interrupt(number, self._on_drop)

    def _on_drop(self) -> None:
        if self.running and os.getpid() == self._process:
            # threading.Thread takes locks, which is unsafe inside __del__.
            _thread.start_new_thread(self._send_again, ())

    def _send_again(self) -> None:
        time.sleep(_RETRY_SECONDS)
        if self.running and self.received:
            signal.pthread_kill(self._main_thread, self.received)


@contextmanager
def interrupted_by_signals() -> Iterator[None]:
    """Within this, each of those signals raises a KeyboardInterrupt that holds its number."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler, report = _Handler(), sys.unraisablehook

    def report_others(dropped: Any) -> None:
        if not isinstance(dropped.exc_value, _Interrupt):
            report(dropped)

    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) not in (signal.SIG_IGN, None):  # nohup ignores SIGHUP
                stack.callback(signal.signal, number, signal.signal(number, handler))
        stack.callback(setattr, sys, "unraisablehook", report)
        sys.unraisablehook = report_others
        try:
            yield
        except Exception:
            # A library may turn the interrupt into an error of its own.
            if handler.received is None:
                raise
        finally:
            handler.running = False
        if handler.received is not None:
            raise KeyboardInterrupt(handler.received)
