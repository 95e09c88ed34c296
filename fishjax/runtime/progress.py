"""What a long call is doing, on standard error.

    with stage("Sampling", total=n) as advance:
        ...
        advance(1)

Stages nest, from any thread. A terminal or a notebook gets one line that is redrawn and then wiped, which
needs no cursor codes and no widgets. A pipe gets a plain line for each stage. What ends within two seconds
shows nothing, and nor does anything where the environment has `FISHJAX_PROGRESS=off`.
"""

from __future__ import annotations

import contextlib
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TextIO

PATIENCE = 2.0  # seconds
_TICK = 0.2
_BAR = 20
_ECHO = "^C"  # which a terminal adds to the line on an interruption


@dataclass(eq=False)
class _Stage:
    label: str
    total: float | None
    show: bool | None
    began: float = field(default_factory=time.monotonic)
    done: float = 0
    first_step: tuple[float, float] | None = None
    is_announced: bool = False

    def advance(self, steps: float = 1) -> None:
        with _lock:
            self.done += steps
            self.first_step = self.first_step or (time.monotonic(), self.done)

    def is_due(self) -> bool:
        return bool(self.show) or time.monotonic() - self.began >= PATIENCE

    def bar(self) -> str:
        assert self.total
        share = min(self.done / self.total, 1.0)
        text = f"[{'#' * int(_BAR * share):-<{_BAR}}] {int(100 * share)}%"
        # The first step also pays for compiling, so the pace is taken from the others.
        if self.first_step and share < 1 and (steps := self.done - self.first_step[1]):
            pace = (time.monotonic() - self.first_step[0]) / steps
            text += f", {_clock(pace * (self.total - self.done))} left"
        return text


_lock = threading.RLock()
_open: list[_Stage] = []
_watcher: threading.Thread | None = None
_on_screen = ""


@contextlib.contextmanager
def stage(
    label: str, total: float | None = None, *, show: bool | None = None
) -> Iterator[Callable[..., None]]:
    """Name what a block does. It gets a function to call with the steps that it has taken, of `total`.

    Args:
        show: True shows the stage at once. False hides it, and every other stage while it lasts.
    """
    global _watcher
    this = _Stage("".join(filter(str.isprintable, label)), total, show)
    with _lock:
        _open.append(this)
        if not (_watcher and _watcher.is_alive()):
            _watcher = threading.Thread(target=_watch, daemon=True)
            _watcher.start()
    try:
        if show is not None:
            _draw()
        yield this.advance
    finally:
        with _lock:
            _open.remove(this)
            if not _open:
                _replace_line("")


def say(text: str) -> None:
    """Print a line on standard error, without running into the line of progress."""
    with _lock:
        _replace_line("")
        print(text, file=sys.stderr)


def _watch() -> None:
    global _watcher
    while True:
        time.sleep(_TICK)
        with _lock:
            if not _open:
                _watcher = None
                return
            _draw()


def _draw() -> None:
    with _lock:
        wishes = {each.show for each in _open}
        is_off = False in wishes or (os.environ.get("FISHJAX_PROGRESS") == "off" and True not in wishes)
        if is_off or not (due := [each for each in _open if each.is_due()]):
            _replace_line("")
        elif _can_redraw():
            _replace_line(_live_line())
        elif not all(each.is_announced for each in due):
            for each in due:
                each.is_announced = True
            if path := _path(due):
                _write(f"{path} ...\n")


def _path(stages: list[_Stage]) -> str:
    return " > ".join(dict.fromkeys(each.label for each in stages if each.label))


def _live_line() -> str:
    counted = [each for each in _open if each.total]
    slow = [each for each in counted if each.is_due()]
    figures = f" ({_clock(time.monotonic() - _open[0].began)})" + (f" {slow[-1].bar()}" if slow else "")
    width = shutil.get_terminal_size().columns - 1 - len(_ECHO)  # A line that wrapped could not be wiped.
    room = max(width - len(figures), 12)
    paths = [_path(_open[first:]) for first in range(len(_open)) if _open[first].label] or ["Working"]
    return f"{next((path for path in paths if len(path) <= room), paths[-1][:room])}{figures}"[:width]


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes}:{seconds:02d}" if minutes < 60 else f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"


def _replace_line(line: str) -> None:
    global _on_screen
    if line != _on_screen:
        _write(f"\r{line:<{len(_on_screen)}}" + ("" if line else " " * len(_ECHO) + "\r"))
        _on_screen = line


def _stream() -> TextIO | None:
    # reticulate sends sys.stderr through R, which only the main thread may call.
    return sys.__stderr__ if type(sys.stderr).__module__.startswith("rpytools") else sys.stderr


def _can_redraw() -> bool:
    stream = _stream()
    with contextlib.suppress(AttributeError, ValueError):
        return type(stream).__module__.startswith("ipykernel") or stream.isatty()  # type: ignore[union-attr]
    return False


def _write(text: str) -> None:
    with contextlib.suppress(OSError, ValueError):  # A closed stream must not end a fit.
        if stream := _stream():
            stream.write(text)
            stream.flush()
