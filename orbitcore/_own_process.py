"""What only a process that is ours alone may do: the command's, or a worker's."""

import atexit
import gc
import os
from contextlib import suppress

_is_ours = False


def take_over() -> None:
    """Collect garbage seldom: imports and readers make many objects, and all of them live on."""
    global _is_ours
    _is_ours = True
    gc.set_threshold(120_000, 2, 5)
    atexit.register(gc.freeze)  # the system takes the memory back faster


def may_fork() -> bool:
    """Whether a copy of this process is safe: it is ours, on Linux, and has no other thread."""
    with suppress(OSError):
        return _is_ours and len(os.listdir("/proc/self/task")) == 1  # noqa: PTH208
    return False
