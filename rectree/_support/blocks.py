"""Large blocks of memory, which one batch hands on to the next.

The system clears each new page, and on a virtual machine that takes a tenth of a book's time.
"""

import math
import mmap
import weakref

import numpy as np

_LEAST_BYTES = 1 << 20  # the allocator reuses smaller blocks itself
_MOST_KEPT_BYTES = 256 << 20  # of which about half is room that is never touched
_SLACK = 1.125  # so that a block also serves a batch that is a little larger

_unused: list[np.ndarray] = []  # a list's own operations need no lock, which a fork could inherit


def uninitialised(shape: tuple[int, ...], kind: np.dtype) -> np.ndarray:
    """Return what ``np.empty`` does. Its memory is used again once no view of it is left."""
    count = math.prod(shape)
    if (size := count * kind.itemsize) < _LEAST_BYTES:
        return np.empty(shape, kind)
    block = _block_for(size)
    array = np.frombuffer(block.data, kind, count)  # of which every view then keeps hold
    weakref.finalize(array, _keep, block).atexit = False
    return array.reshape(shape)


def _block_for(size: int) -> np.ndarray:
    for _ in range(len(_unused)):
        try:
            block = _unused.pop(0)
        except IndexError:  # another thread has taken the last
            break
        if size <= len(block) <= 2 * size:
            return block
        _unused.append(block)
    del _unused[:1]  # so that blocks of sizes that are no longer wanted give way
    # NumPy would ask for huge pages, which clear the spare room in a table along with its rows.
    return np.frombuffer(mmap.mmap(-1, int(_SLACK * size), access=mmap.ACCESS_COPY), np.uint8)


def _keep(block: np.ndarray) -> None:
    _unused.append(block)
    while sum(map(len, _unused.copy())) > _MOST_KEPT_BYTES:
        del _unused[:1]
