"""Reading and writing files in a forked process.

Polars' threads do not survive a fork, and a child that calls on them waits for ever. So where
polars came with the fork, a call that needs it is made in a fresh interpreter.
"""

import contextlib
import functools
import logging
import os
import pickle
import sys
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar, cast

from rectree._support.errors import InputError
from rectree._support.recording import facts_so_far, recording, tell

Function = TypeVar("Function", bound=Callable[..., Any])


def _is_forked_worker() -> bool:
    multiprocessing = sys.modules.get("multiprocessing")
    if multiprocessing is None or multiprocessing.parent_process() is None:
        return False
    return multiprocessing.get_start_method(allow_none=True) == "fork"


def _note_fork() -> None:
    global _polars_is_inherited
    _polars_is_inherited = "polars" in sys.modules


_polars_is_inherited = "polars" in sys.modules and _is_forked_worker()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def safe_after_fork(function: Function) -> Function:
    """Mark a module-level function that needs polars' threads, and whose result pickles.

    Its log records, the facts that it tells, and the calls of ``progress`` reach the caller.
    """

    @functools.wraps(function)
    def guarded(*arguments: Any, **keywords: Any) -> Any:
        if _polars_is_inherited:
            return _call_afresh(guarded, arguments, keywords)
        return function(*arguments, **keywords)

    return cast(Function, guarded)


def start_interpreter(module: str, call: str, **options: Any) -> Any:
    """Make a call of a module's in a new process, which finds the modules that this one does."""
    import subprocess

    path = os.pathsep.join(map(os.path.abspath, sys.path))
    command = [sys.executable, "-P", "-c", f"import {module} as m; m.{call}"]
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, **options)


def _call_afresh(function: Callable[..., Any], arguments: tuple, keywords: dict[str, Any]) -> Any:
    import multiprocessing

    progress = keywords.pop("progress", None)
    failure = (
        f"{function.__name__} runs in a new interpreter after a fork, and that failed: {{!r}}. "
        'Start your processes with multiprocessing.get_context("spawn")'
    )
    try:
        is_recorded = facts_so_far() is not None
        call = pickle.dumps((function, arguments, keywords, progress is not None, is_recorded))
    except Exception as error:
        raise InputError(failure.format(error)) from error
    ours, theirs = multiprocessing.Pipe()
    with theirs:
        process = start_interpreter(
            __name__, f"_serve({theirs.fileno()})", pass_fds=[theirs.fileno()]
        )
    with process, ours:
        try:
            ours.send_bytes(call)
            while (message := ours.recv())[0] in ("progress", "log"):
                (progress if message[0] == "progress" else _log)(message[1])
        except (EOFError, ConnectionError) as error:
            raise InputError(failure.format(error)) from error
        finally:
            process.kill()
    kind, outcome = message
    if kind == "unreadable":
        raise InputError(failure.format(outcome))
    if kind == "raised":
        raise outcome
    result, facts = outcome
    tell(*facts)
    return result


def _log(record: logging.LogRecord) -> None:
    logger = logging.getLogger(record.name)
    if logger.isEnabledFor(record.levelno):
        logger.handle(record)


def _serve(descriptor: int) -> None:
    """Make the one call that arrives on a connection, and send back all that comes of it."""
    from logging.handlers import QueueHandler
    from multiprocessing.connection import Connection

    connection = Connection(descriptor)
    records: Any = SimpleNamespace(put_nowait=lambda record: connection.send(("log", record)))
    logger = logging.getLogger("rectree")
    logger.addHandler(QueueHandler(records))
    logger.setLevel(logging.DEBUG)
    try:
        function, arguments, keywords, has_progress, is_recorded = connection.recv()
    except Exception as error:  # such as a class that only the caller's main script defines
        connection.send(("unreadable", error))
        return
    if has_progress:
        keywords["progress"] = lambda done: connection.send(("progress", done))
    try:
        with contextlib.ExitStack() as stack:
            facts = stack.enter_context(recording()) if is_recorded else []
            connection.send(("returned", (function(*arguments, **keywords), facts)))
    except BaseException as error:
        connection.send(("raised", error))
