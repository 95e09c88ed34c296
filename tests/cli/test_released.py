"""Scripts rely on the exit statuses, JSON keys, files and columns of version 0.1.0. More may be added.

`released.json` was written by running this file as a script, with that version installed.
"""

import contextlib
import io
import json
import tempfile
from pathlib import Path

import pandas as pd
import pytest
import simulated_stock as stock

from fishjax.cli import main
from fishjax.report import folder

RECORD = Path(__file__).with_name("released.json")
ANALYSIS = """
family = "production"
diagnose = true
influence = ["depletion"]
data = {catch = "catch.csv", index = "index.csv"}
sweep = {data.catch_scale = [1.0, 1.3]}
bootstrap = {n = 20}
advice = {catch = [50], years = 1}
"""
COMMANDS = [
    "run analysis.toml",
    "production catch.csv index.csv --method grid",
    "production catch.csv rising.csv",
    "production stocks.csv --by stock",
    "production absent.csv",
    "growth growth/simulated_tags.csv --model fabens --by sex --birth-length 10 --age-at 50 --max-length 80",
    "mortality mortality/aasen_returns.csv --fishing-mortality 0.56 --fishing-mortality-se 0.05",
    "reproduce aasen",
]


def write_inputs():
    catch, index = stock.tables()
    one = catch.merge(index.query("survey == 'long'"))
    tables = {
        "catch": catch,
        "index": index,
        "rising": index.assign(index=1.1 ** (index["year"] - 1990)),
        "stocks": pd.concat([one.assign(stock="sound"), one.assign(stock="refused", catch=-1)]),
    }
    for name, table in tables.items():
        table.to_csv(f"{name}.csv", index=False)
    Path("analysis.toml").write_text(ANALYSIS)
    for family in ("growth", "mortality"):
        main(["new", family, family])


def keys(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in keys(item, path)}
    if isinstance(value, dict):
        return {key for name, item in value.items() for key in keys(item, f"{path}.{name}")}
    return {path[1:].replace(" ", "_")}


def outcome(command):
    """The exit status, each JSON key with its path, and each file, with its columns if it has any."""
    with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(printed := io.StringIO()):
        status = main([*command.split(), "--json", "--out", out])
        files = {
            path.relative_to(out).as_posix(): ",".join(pd.read_csv(path)) if path.suffix == ".csv" else ""
            for path in sorted(Path(out).rglob("*.*"))
        }
    found = keys(json.loads(printed.getvalue() or "{}"))
    return {"status": status, "keys": " ".join(sorted(found)), "files": files}


@pytest.mark.long
@pytest.mark.parametrize("command", COMMANDS)
def test_what_was_released_is_still_there(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(folder, "_draw", lambda section, *_: dict.fromkeys(section.figures, b""))  # for speed
    write_inputs()
    released, now = json.loads(RECORD.read_text("utf-8"))[command], outcome(command)
    assert now["status"] == released["status"]
    assert set(released["keys"].split()) - set(now["keys"].split()) == set()
    assert released["files"].keys() - now["files"].keys() == set()
    for name, header in released["files"].items():
        assert set(header.split(",")) <= set(now["files"][name].split(",")), name


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as inputs, contextlib.chdir(inputs):
        write_inputs()
        record = {command: outcome(command) for command in COMMANDS}
    RECORD.write_text(json.dumps(record, indent=1) + "\n", "utf-8")
