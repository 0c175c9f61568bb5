"""The process around a command: its signals and its exit."""

import contextlib
import gc
import os
import signal
import socket
import sys
import threading
import time
from types import FrameType
from typing import Any

# How long a run has to tidy up after Ctrl-C, before the process is ended under it.
_GRACE_SECONDS = 0.5
_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # imports and compilation make many, and little garbage
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")
_SHOW_CURSOR = "\x1b[?25h\n"


def main() -> None:
    """Run the command line, and exit with its status."""
    _stop_promptly_on_signals()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        from rectree.cli._app import run
    except ImportError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)

    status = run(sys.argv[1:])
    gc.freeze()  # spares a last collection of all that was imported
    sys.exit(status)


def _stop_promptly_on_signals() -> None:
    """Unwind on a signal, or else exit: Python hears of none while LLVM is compiling."""
    listener, speaker = socket.socketpair()
    speaker.setblocking(False)
    signal.set_wakeup_fd(speaker.fileno(), warn_on_full_buffer=False)
    stops = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    numbers = [n for n in stops if signal.getsignal(n) != signal.SIG_IGN]
    for number in numbers:
        signal.signal(number, _unwind)
    sys.unraisablehook = _unless_stopping
    threading.Thread(target=_watch, args=(listener, speaker, numbers), daemon=True).start()


def _unwind(number: int, frame: FrameType | None) -> None:
    signal.signal(number, signal.SIG_IGN)  # a second one must not cut the tidying short
    raise SystemExit(128 + number)


def _unless_stopping(unraisable: Any) -> None:
    # A signal that lands in one of LLVM's callbacks cannot unwind, and is left to the watcher.
    if unraisable.exc_type is not SystemExit:
        sys.__unraisablehook__(unraisable)


def _watch(listener: socket.socket, speaker: socket.socket, numbers: list[signal.Signals]) -> None:
    with listener, speaker:
        while (number := listener.recv(1)[0]) not in numbers:
            pass
        time.sleep(_GRACE_SECONDS)
        if atomic := sys.modules.get("rectree._support.atomic"):  # no time to import it
            atomic.discard_drafts()
        if os.isatty(2):
            os.write(2, _SHOW_CURSOR.encode())
        os._exit(128 + number)
