"""The subfolder of an output folder that another program goes on from."""

import pytest

from fishjax import InputError
from fishjax.report import folder, records
from fishjax.report.document import Report


def write(out, texts, inputs=()):
    report = Report(title="", seed=0, fits=[records.bare_record("a", "a", [])], exports={"ss3": texts})
    with folder.reserved(out, inputs):
        folder.write(report, out)
    return {x.relative_to(out).as_posix(): x.read_text() for x in out.glob("ss3*/*")}


def test_a_later_run_replaces_every_file(tmp_path):
    write(tmp_path, {"starter.ss": "old", "Data+2.24.01.ss": "old"})
    assert write(tmp_path, {"starter.ss": "new"}) == {"ss3/starter.ss": "new"}


def test_a_subfolder_that_holds_the_users_work_is_left_whole(tmp_path):
    write(tmp_path, {"ss3.par": "first"})
    theirs = {"ss3/ss3.par": "SS3's", "ss3/Report.sso": "SS3's"}
    for name, text in theirs.items():
        (tmp_path / name).write_text(text)
    for run in ("second", "third"):
        assert write(tmp_path, {"ss3.par": run}, [tmp_path / "ss3/ss3.par"]) == theirs | {
            "ss3-2/ss3.par": run
        }


def test_a_run_does_not_replace_its_own_input(tmp_path):
    write(tmp_path, {"starter.ss": "old"})
    with pytest.raises(InputError, match="could overwrite the input"):
        write(tmp_path, {"starter.ss": "new"}, [tmp_path / "ss3/starter.ss"])
    assert (tmp_path / "ss3/starter.ss").read_text() == "old"


def test_a_name_cannot_leave_the_subfolder(tmp_path):
    with pytest.raises(ValueError, match="cannot list"):
        write(tmp_path, {"../data.ss": ""})
