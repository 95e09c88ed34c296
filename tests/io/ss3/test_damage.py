"""Damaged folders give a model or a refusal that names its place, and never another exception."""

import re

import numpy as np
import pytest
from simulated_ss3 import Case
from wide_ss3 import FILES

import fishjax as fj
from fishjax.io.ss3.folder import folder_from_texts
from fishjax.models.age.synthesis.model import StockSynthesis

ODD = (
    "", "0", "1", "2", "3", "4", "5", "6", "-1", "-2", "0.5", "13", "17", "24", "27", "101", "999", "-999",
    "2014", "2021", "-2017", "-9999", "-12345", "1e9", "1e300", "x", "1 1",
)  # fmt: skip
_WORD = re.compile(r"#.*|(\S+)")


def damaged(files, rng):
    """With one to three values replaced, or a line lost or doubled. Also the name of that file."""
    sizes = np.sqrt([len(text) for text in files.values()])
    name = str(rng.choice(list(files), p=sizes / sizes.sum()))
    text = files[name]
    if rng.random() < 0.1:
        lines = text.splitlines(keepends=True)
        lines[rng.integers(len(lines))] *= rng.choice([0, 2])
        return name, files | {name: "".join(lines)}
    spans = [word.span() for word in _WORD.finditer(text) if word[1]]
    for position in sorted(rng.choice(len(spans), rng.integers(1, 4), replace=False), reverse=True):
        start, end = spans[position]
        text = text[:start] + rng.choice(ODD) + text[end:]
    return name, files | {name: text}


def opens(files, at_par):
    try:
        StockSynthesis(folder := folder_from_texts(files, at_par=at_par))
    except fj.InputError as error:
        assert re.search(r"line \d+: |has no ", str(error))
        return False
    return "Rows of data" in str(folder)


def test_the_wide_folder_is_read_whole():
    folder = folder_from_texts(FILES, at_par=True, release=25)
    control, forecast = folder.control, folder.forecast
    assert not folder.notes and not forecast.gaps
    assert "two sexes, 2 seasons, 2 areas" in str(folder) and "bycatch" in str(folder)
    assert len(control.biology.structure.settlements) == len(control.biology.structure.moves) == 2
    assert control.biology.M_table[1].tolist() == [0.6, 0.4, 0.35, 0.3, 0.3, 0.3]
    assert [len(each.years) for each in control.fishing.rates.values()] == [6, 12, 6]
    assert [each.of_weight for each in folder.data.size_methods] == [False, True]
    assert folder.starter.reporting.F_ages == (2, 4) and folder.starter.reporting.depletion.n_years == 2
    assert forecast.buffers == (1, 1, 0.9) and forecast.quotas.fixed[0, 0, 0] == 90
    values = {line.label: line.value for line in control.lines}
    assert values["LnQ_base_Trawl(1)_BLK2repl_2018"] == -0.9
    assert (folder.summary.source, folder.summary.likelihood) == ("stock.par", {"total": 321.5})


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "old", "new"), [("control.ss", "0.75 6 3 ", "0.75 6 999 "), ("forecast.ss", "2016 0", "1e300 0")]
)
def test_a_number_that_overflows_gives_a_model(name, old, new):
    assert old in FILES[name] and opens(FILES | {name: FILES[name].replace(old, new, 1)}, at_par=False)


@pytest.mark.parametrize(("kind", "count"), [("wide", 200), ("plain", 100), ("weights", 50)])
def test_damaged_files_give_a_model_or_a_refusal_and_never_a_crash(kind, count, tmp_path):
    plain = Case(weights_at_age=kind == "weights").write(tmp_path)
    files = FILES if kind == "wide" else {path.name: path.read_text() for path in sorted(plain.iterdir())}
    rng, opened = np.random.default_rng(0), 0
    for _ in range(count):
        name, texts = damaged(files, rng)
        opened += opens(texts, at_par=name.endswith(".par"))
    assert 0.1 < opened / count < 0.9
