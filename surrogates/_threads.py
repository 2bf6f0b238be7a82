"""Keeps linear algebra to one thread while a surface is fitted or evaluated.

The matrices are too small for threads to help, and on a busy machine threads that wait for each other make a fit
ten times slower.
"""

import threading
from contextlib import ContextDecorator
from typing import Any

from threadpoolctl import ThreadpoolController


class _OneThread(ContextDecorator):
    """The limit is the whole process's, so the first caller to enter sets it and the last to leave restores it."""

    def __init__(self) -> None:
        self._lock, self._callers = threading.Lock(), 0
        self._controller: Any = None
        self._limit: Any = None

    def __reduce__(self) -> str:
        return "one_thread"  # so that a function that it wraps can be sent to another process

    def __enter__(self) -> None:
        with self._lock:
            if not self._callers:
                self._controller = self._controller or ThreadpoolController().select(user_api="blas")
                threaded = any(library.num_threads > 1 for library in self._controller.lib_controllers)
                self._limit = self._controller.limit(limits=1) if threaded else None
            self._callers += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._callers -= 1
            if not self._callers and self._limit:
                self._limit.restore_original_limits()


one_thread = _OneThread()
