"""Progress on standard error."""

import io
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from fishjax.runtime import progress
from fishjax.runtime.progress import stage


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.delenv("FISHJAX_PROGRESS", raising=False)
    monkeypatch.setattr(progress, "PATIENCE", 0.0)


def test_a_short_stage_shows_nothing(capsys, monkeypatch):
    monkeypatch.delenv("FISHJAX_PROGRESS", raising=False)
    with stage("Fitting"):
        progress._draw()
    assert capsys.readouterr() == ("", "")


def test_a_pipe_gets_one_plain_line_for_each_stage(impatient, capsys):
    with stage("Diagnosing"):
        progress._draw()
        with stage("Peels \x1b", total=5) as advance:
            for _ in range(5):
                advance()
                progress._draw()
    assert capsys.readouterr() == ("", "Diagnosing ...\nDiagnosing > Peels  ...\n")


def test_a_terminal_gets_a_bar_unasked_which_is_wiped_at_the_end(impatient, monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    with stage("Sampling", total=400) as advance:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(advance, [1] * 100))
        deadline = time.monotonic() + 20
        while "25%" not in screen.getvalue() and time.monotonic() < deadline:
            time.sleep(0.02)
    *_, last, wiped, rest = screen.getvalue().split("\r")
    assert last.startswith("Sampling (0:") and "[#####---------------] 25%, 0:" in last
    assert (wiped, rest) == (" " * len(f"{last.rstrip()}^C"), "")


def test_progress_can_be_turned_off_or_demanded(impatient, capsys, monkeypatch):
    with stage("", show=False), stage("Fitting", show=True):
        progress._draw()
    monkeypatch.setenv("FISHJAX_PROGRESS", "off")
    with stage("Fitting"):
        progress._draw()
    assert capsys.readouterr().err == ""
    with stage("Refitting", show=True):
        pass
    assert capsys.readouterr().err == "Refitting ...\n"


def test_a_narrow_terminal_drops_the_outer_stages_whole(monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    with stage("Diagnosing"), stage("Refitting"), stage("Peel to 2019"):
        assert progress._live_line().startswith("Refitting > Peel to 2019 (")
