"""Keeps linear algebra to one thread."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def one_thread() -> Iterator[None]:
    """The matrices here are small, so threads would only slow them, and change the last digits with the machine."""
    import scipy.linalg  # noqa: F401  a library is limited only if it is already loaded
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield
