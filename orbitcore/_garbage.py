"""The garbage collector of a process that is ours alone: the command's, or a worker's."""

import atexit
import gc


def collect_seldom() -> None:
    """Imports and readers make many objects that live on, and searching them finds nothing."""
    gc.set_threshold(120_000, 2, 5)
    atexit.register(gc.freeze)  # the system takes the memory back faster
