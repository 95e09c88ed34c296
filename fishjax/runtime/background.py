"""Waiting in a way that Ctrl-C can end.

Python hears no signal while XLA compiles or computes. So that work goes to another thread, which
is abandoned on Ctrl-C: it finishes its one call unheard, or ends with the process.
"""

from __future__ import annotations

import atexit
import os
import sys
import threading
from collections.abc import Callable, Collection
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

Output = TypeVar("Output")

_INTERRUPTED = 130
_LISTEN_EVERY = 0.5  # seconds. On Windows a wait without a limit is deaf too.


def started(work: Callable[[], Output]) -> Future[Output]:
    future: Future[Output] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def finished(futures: Collection[Future[Any]]) -> set[Future[Any]]:
    """Those that have finished, once any has."""
    # Ctrl-C inside `concurrent.futures.wait` can break its lock, and come out as another error.
    news: SimpleQueue[Future[Any]] = SimpleQueue()
    try:
        for future in futures:
            future.add_done_callback(news.put)
        while True:
            with suppress(Empty):
                news.get(timeout=_LISTEN_EVERY)
                return {future for future in futures if future.done()}
    except KeyboardInterrupt:
        atexit.register(_leave_at_once, list(futures))
        raise


def interruptibly(work: Callable[[], Output]) -> Output:
    if threading.current_thread() is not threading.main_thread():
        return work()
    return finished([started(work)]).pop().result()


def _leave_at_once(abandoned: Collection[Future[Any]]) -> None:
    """JAX's own shutdown would wait for the abandoned work, or crash under it."""
    if not all(future.done() for future in abandoned):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(_INTERRUPTED)


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
