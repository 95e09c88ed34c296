"""An output folder holds one whole run, whatever stops the next."""

import errno
import itertools
import os
import shutil

import pandas as pd
import pytest

from fishjax import InputError
from fishjax.report import changeover, folder, records
from fishjax.report.document import Report
from fishjax.report.section import Section


class PowerCut(BaseException):
    pass


def write(run, out):
    """Every file of a run holds its name, and one file is that run's alone."""
    table = pd.DataFrame({"run": [run]})
    sections = [Section(title=title, tables={"t": table}) for title in ("both", run)]
    report = Report(title=run, seed=0, sections=sections, fits=[records.bare_record(run, run, [run])])
    with folder.reserved(out):
        folder.write(report, out, resolved=run)


def runs_in(out):
    """For each file that a user sees, the run that wrote it."""
    texts = {
        path.relative_to(out).as_posix(): path.read_text(encoding="utf-8")
        for path in [*out.glob("[a-z]*.*"), *out.glob("tables/*")]
    }
    return {name: run for name, text in texts.items() for run in ("earlier-run", "later-run") if run in text}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folders = {run: tmp_path_factory.mktemp("out") for run in ("earlier-run", "later-run")}
    for run, out in folders.items():
        write(run, out)
        assert {"report.html", "fits.json", "resolved.toml", "tables/both_t.csv"} < {*runs_in(out)}
    return folders


def stopped_at_each_call(name, error, whole, tmp_path, monkeypatch):
    """Copies of the earlier run, in which the later one met an error at the first call, the second..."""
    usual = getattr(os, name)
    monkeypatch.setattr(changeover, "finish_apart", changeover.finish)
    for stop in itertools.count():
        out, calls = shutil.copytree(whole["earlier-run"], tmp_path / str(stop)), itertools.count()

        def failing(*arguments, calls=calls, stop=stop):
            if next(calls) == stop:
                raise error
            return usual(*arguments)

        with monkeypatch.context() as patch:
            patch.setattr(os, name, failing)
            try:
                write("later-run", out)
            except (InputError, PowerCut, KeyboardInterrupt) as raised:
                caught = raised
            else:
                assert stop > 5
                return
        yield out, caught


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_run_that_is_stopped_while_it_writes_leaves_the_one_before(error, whole, tmp_path, monkeypatch):
    for out, caught in stopped_at_each_call("fsync", error, whole, tmp_path, monkeypatch):
        assert caught is error or "the disk is full" in str(caught)
        assert runs_in(out) == runs_in(whole["earlier-run"])
        assert [path.name for path in out.glob(".*")] == [changeover.MANIFEST]


def test_a_power_cut_among_the_moves_never_mixes_runs_and_is_mended(whole, tmp_path, monkeypatch):
    complete = [runs_in(each) for each in whole.values()]
    for out, _ in stopped_at_each_call("rename", PowerCut(), whole, tmp_path, monkeypatch):
        found = runs_in(out)
        assert len({*found.values()}) <= 1
        assert found in complete or "report.html" not in found
        folder.saved_results(out)
        assert runs_in(out) in complete


def test_the_moves_are_made_by_a_process_that_outlives_the_run(whole, tmp_path, monkeypatch):
    out = shutil.copytree(whole["earlier-run"], tmp_path / "out")
    monkeypatch.setattr(changeover, "finish", lambda _: None)
    write("later-run", out)
    assert runs_in(out) == runs_in(whole["later-run"])


def test_a_second_writer_is_refused_until_the_first_has_ended(tmp_path):
    with folder.reserved(tmp_path):
        for _ in range(2):
            with pytest.raises(InputError, match="Another fishjax run is writing"):
                write("later-run", tmp_path)
    write("later-run", tmp_path)
