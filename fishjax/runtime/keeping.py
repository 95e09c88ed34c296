"""Slow parts of a long call, which its caller may keep so that a rerun need not repeat them."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

Part = TypeVar("Part")
Keeper = Callable[[str, Callable[[], Any]], Any]

_keeper: ContextVar[Keeper | None] = ContextVar("keeper", default=None)


@contextlib.contextmanager
def keeping(keeper: Keeper) -> Iterator[None]:
    """Within the block, `keeper` gets each part's name and function, and returns the part."""
    token = _keeper.set(keeper)
    try:
        yield
    finally:
        _keeper.reset(token)


def kept(name: str, compute: Callable[[], Part]) -> Part:
    """A part that is made of plain numbers, text and arrays. No other part of the call has its name."""
    keeper = _keeper.get()
    return keeper(name, compute) if keeper else compute()
