import json
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from fishjax import InputError
from fishjax.report import folder, records, terminal
from fishjax.report.document import Report
from fishjax.report.plots.style import literal, panels
from fishjax.report.section import Section
from fishjax.report.tables import format_number, to_csv

NAMES = ["<script>alert(1)</script>", '=1+1"><b', "../../up", "[/bold]\x1b[2J", r"$\bad$", "CON", "鮭", "鱈"]


def report_on(names):
    def figure():
        figure, (ax,) = panels()
        ax.set_title(literal(names[0]))
        return figure

    table = pd.DataFrame({names[0]: -1.5, "note": names}, index=pd.Index(names, name="stock"))
    sections = [Section(title=name, text=[name], tables={name: table}) for name in names]
    sections.append(Section(title="Plot", figures={names[0]: figure}))
    fits = [records.bare_record("fox", name, [name]) for name in names]
    return Report(title=names[0], seed=7, sections=sections, fits=fits, notes=list(names))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    out = tmp_path_factory.mktemp("report") / "a" / "out"
    folder.prepare(out, [])
    folder.write(report_on(NAMES), out)
    return out


def test_the_page_is_self_contained_and_names_stay_text(written):
    page = Page(written / "report.html")
    assert "img" in page.tags
    assert not page.tags & {"script", "link", "b"}
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)
    assert NAMES[0] in page.text
    assert "8 of 8 fits failed" in page.text


def test_every_name_gets_its_own_plain_file_inside_the_folder(written):
    files = [path for path in written.parents[1].rglob("*") if path.is_file()]
    assert all(path.is_relative_to(written) and path.name.isascii() for path in files)
    assert len(list((written / "tables").iterdir())) == len(NAMES)


def test_a_figure_that_cannot_be_drawn_is_named_and_the_rest_is_written(tmp_path):
    section = Section(title="Fit", figures={"Biomass": lambda: panels()[1][0].set_ylim(0, np.inf)})
    folder.write(Report(title="", seed=0, sections=[section]), tmp_path)
    assert "the figure 'Biomass' could not be drawn" in Page(tmp_path / "report.html").text


def test_no_cell_is_a_formula_and_numbers_keep_every_digit():
    table = pd.DataFrame({"=a": ["@b", " +c", "-d", "e"], "x": [-1 / 3, np.nan, 1, 2], "ok": True})
    assert to_csv(table).splitlines() == [
        "'=a,x,ok", "'@b,-0.3333333333333333,TRUE", "' +c,NA,TRUE", "'-d,1.0,TRUE", "e,2.0,TRUE",
    ]  # fmt: skip


def test_the_terminal_shows_markup_and_control_codes_as_text(capsys):
    terminal.print_report(report_on(NAMES))
    printed = capsys.readouterr().out
    assert "[/bold]" in printed
    assert "\x1b" not in printed


def test_a_wide_table_never_cuts_a_number_short(capsys):
    table = pd.DataFrame({f"c{i}": [1_234_567.0] for i in range(30)})
    terminal.print_report(Report(title="", seed=0, sections=[Section(title="Wide", tables={"Table": table})]))
    assert capsys.readouterr().out.count("1,234,567") == 30


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.31972, "0.3197"),
        (2.11, "2.110"),
        (1990, "1990"),
        (5643.5, "5644"),
        (68840.2, "68,840"),
        (np.nan, ""),
    ],
)
def test_numbers_for_people(value, text):
    assert format_number(value) == text


def test_json_has_null_for_whatever_is_not_a_finite_number():
    fit = {"values": np.array([np.nan, -np.inf, 1.0]), "n": np.int64(3), "ok": np.True_}
    assert json.loads(Report(title="", seed=0, fits=[fit]).to_json())["fits"] == [
        {"values": [None, None, 1.0], "n": 3, "ok": True}
    ]


@pytest.mark.parametrize("name", ["estimates.csv", "resolved.toml", "tables/catch.csv"])
def test_a_folder_whose_output_could_replace_an_input_is_refused(tmp_path, name):
    (tmp_path / "tables").mkdir()
    (tmp_path / name).write_text("year,catch")
    with pytest.raises(InputError, match="could overwrite the input"):
        folder.prepare(tmp_path / "tables" / "..", [tmp_path / name])


def test_a_second_report_removes_the_first_ones_files_and_no_others(tmp_path):
    def report(title):
        return Report(
            title=title, seed=0, sections=[Section(title=title, tables={"t": pd.DataFrame({"x": [1]})})]
        )

    folder.write(report("first"), tmp_path)
    (tmp_path / "tables" / "mine.csv").touch()
    folder.write(report("second"), tmp_path)
    assert {path.name for path in (tmp_path / "tables").iterdir()} == {"mine.csv", "second_t.csv"}


@pytest.mark.parametrize("name", ["estimates.csv", "report.html", "fits.json", "resolved.toml"])
def test_a_users_own_file_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"would overwrite {name}.*--out"):
        folder.prepare(tmp_path, [])
    with pytest.raises(InputError, match="would overwrite"):
        folder.write(Report(title="", seed=0), tmp_path, resolved="")
    assert (tmp_path / name).read_text() == "mine"


def test_a_rerun_after_an_interruption_replaces_only_its_own_files(tmp_path):
    def interrupt():
        raise KeyboardInterrupt

    def report(**figures):
        section = Section(title="a", tables={"t": pd.DataFrame({"x": [1]})}, figures=figures)
        return Report(title="", seed=0, sections=[section])

    (tmp_path / "tables").mkdir()
    (tmp_path / "tables" / "a_t.csv").write_text("mine")
    with pytest.raises(KeyboardInterrupt):
        folder.write(report(plot=interrupt), tmp_path)
    folder.prepare(tmp_path, [])
    folder.write(report(), tmp_path)
    assert {path.name for path in (tmp_path / "tables").iterdir()} == {"a_t.csv", "a_t-2.csv"}
    assert (tmp_path / "tables" / "a_t.csv").read_text() == "mine"
