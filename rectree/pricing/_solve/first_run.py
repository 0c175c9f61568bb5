"""Compiles the largest kernel in a second process, while the first compiles those before it."""

import contextlib
import gc
import os
import subprocess
import sys
import threading
from typing import Any, cast

import numpy as np

from rectree._support.compiling.kernel_cache import KernelCache
from rectree._support.forks import start_interpreter
from rectree.bonds import no_bonds
from rectree.market import Curve
from rectree.models import HullWhite
from rectree.pricing._engine import value_groups, value_nothing
from rectree.pricing._grid import blank_plan
from rectree.pricing._solve.batch import Batch


def compile_beside(first_kernel: Any) -> None:
    """Only the command line does this: in a host program, `sys.executable` may be anything.

    The kernel passes through the cache. If the other process fails, this one compiles it after all.
    """
    kernel = cast(Any, value_groups)
    is_to_come = kernel is not first_kernel and not kernel.overloads
    if not (is_to_come and isinstance(kernel._cache, KernelCache) and kernel._cache.can_save()):
        return
    with contextlib.suppress(OSError):
        other = start_interpreter(
            __name__,
            "_serve()",
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        kernel._cache.wait_for_other = lambda: (other.wait(), other.communicate())


def compile_engine() -> None:
    batch = Batch(no_bonds(), Curve.flat("2025-06-30", 4.0), HullWhite(), "alternating")
    asked = batch.valuations(np.empty(0, np.int64), np.empty(0))
    value_nothing(blank_plan(0, 0), batch.tables, asked, batch.volatilities.pieces)


def _serve() -> None:
    def end_with_the_first() -> None:
        os.read(sys.stdin.fileno(), 1)  # which returns as the pipe closes
        os._exit(0)

    gc.disable()  # compiling makes many objects, and little garbage
    threading.Thread(target=end_with_the_first, daemon=True).start()
    compile_engine()
    os._exit(0)
