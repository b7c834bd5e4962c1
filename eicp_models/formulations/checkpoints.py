"""Lets a time limit end the long loops that build and read a model, without an argument on every builder."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

_Item = TypeVar("_Item")
_CHECK: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


@contextmanager
def checking(check: Callable[[], None]) -> Iterator[None]:
    """Have every `checked` loop in the enclosed work call `check`, which may raise."""
    token = _CHECK.set(check)
    try:
        yield
    finally:
        _CHECK.reset(token)


def checked(items: Iterable[_Item]) -> Iterator[_Item]:
    """Yield the items, with a check before each."""
    check = _CHECK.get()
    for item in items:
        if check is not None:
            check()
        yield item
