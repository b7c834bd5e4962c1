"""Dask distributed as a `concurrent.futures` executor."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from importlib.util import find_spec

from eicp_models import InputError

_CONNECT_SECONDS = 10


@contextmanager
def scheduler_executor(address: str | None) -> Iterator[Executor | None]:
    """Yield an executor on the Dask scheduler at `address`, or None without an address."""
    if address is None:
        yield None
        return
    if find_spec("distributed") is None:
        raise InputError("A scheduler needs Dask distributed; install the extra 'dask' of eicp.")
    from distributed import Client

    if not address.strip():
        raise InputError("The scheduler's address is empty; write tcp://HOST:PORT.")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}); start one, and give its tcp://HOST:PORT."
        ) from error
    with client:
        # Not pure: a run's time is part of its result, so Dask must not reuse an earlier one.
        yield client.get_executor(pure=False)
