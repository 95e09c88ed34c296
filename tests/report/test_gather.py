"""Results at a prompt, in a notebook and in `fj.write_report`."""

import json
from dataclasses import replace

import jax
import pandas as pd
import pytest
import simulated_stock as stock

import fishjax as fj
from fishjax.cli import main
from fishjax.report.document import Report
from fishjax.report.gather import gather
from fishjax.report.sections.summaries import add_result


def test_a_result_leads_with_its_answer_in_one_screen():
    fit = stock.fit()
    lines = repr(fit).splitlines()
    assert lines[0] == "Production model (Schaefer): converged"
    assert len(lines) <= 30 and max(map(len, lines)) <= 100
    assert f"B/Bmsy is {fit.summary().at['B_Bmsy', 'value']:#.3g}" in " ".join(lines)
    failed = replace(fit, converged=False, problems=("<script>",))
    assert "NOT CONVERGED" in repr(failed) and "B/Bmsy is" not in repr(failed)
    assert "&lt;script&gt;" in failed._repr_html_() and "<table" in failed._repr_html_()


def test_runs_side_by_side_list_only_what_differs():
    catch, index = stock.tables()
    doubled = fj.fit(stock.model(catch.assign(catch=2 * catch["catch"]), index))
    failed = replace(stock.fit(), converged=False, fixed={"r": 0.2})
    gather(
        report := Report(title="", seed=None), [("base", stock.fit()), ("doubled", doubled), (None, failed)]
    )
    (table,) = report.lead.tables.values()
    assert list(table) == ["base", "doubled", "schaefer"]
    assert list(table.index[:4]) == ["converged", "data", "r fixed at", "B_Bmsy"]
    assert table.loc["data"].tolist() == ["as in base", "as in doubled", "as in base"]
    assert table.at["MSY", "doubled"].endswith("+100%") and table.at["r", "doubled"].endswith("0%")
    assert table.at["MSY", "schaefer"] == ""
    status = (
        f"{stock.fit().summary().at['B_Bmsy', 'value']:#.3g}"  # which the scale of the catch leaves alone
    )
    assert report.headlines[0].count(status) == 2 and "schaefer" not in report.headlines[0]


def test_write_report_writes_the_folder_that_compare_reads(tmp_path, capsys):
    fit = fj.fit(fj.Mortality(fj.dataset("aasen_tags"), "ancova"))
    page = fj.write_report(fit, out=tmp_path / "a", title="Spurdog")
    assert page == str(tmp_path / "a" / "report.html")
    assert "<h1>Spurdog</h1>" in (tmp_path / "a" / "report.html").read_text("utf-8")
    assert pd.read_csv(tmp_path / "a" / "estimates.csv").at[0, "value"] == pytest.approx(fit.params["Z"])
    fj.save(fit, tmp_path / "b.nc")
    assert main(["compare", tmp_path / "a", tmp_path / "b.nc", "--json"]) == 0
    assert [each["group"] for each in json.loads(capsys.readouterr().out)["fits"]] == ["a", "b"]
    assert main(["compare", tmp_path / "a", tmp_path / "b.nc", "--out", tmp_path / "a"]) == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fj.write_report(out="x"), "none was given"),
        (lambda: fj.write_report("folder", out="x"), "as out="),
        (lambda: fj.Production(3), "fj.read_stock, or its tables.*not a int"),
        (lambda: fj.Growth(None), "fj.read_tags"),
        (lambda: fj.AgeStructured("catch.csv"), "must be a folder"),
        (lambda: fj.Mortality({"table": "returns.csv"}), "that call would fail"),
        (lambda: fj.fit(stock.fit().model, priors="lognormal(1, 1)"), "a dict by name"),
        (lambda: fj.fit(stock.fit().model, priors={"r": 0.2}), "or text such as"),
    ],
)
def test_a_wrong_type_gets_a_sentence(call, message):
    with pytest.raises(fj.InputError, match=message):
        call()


def test_a_model_reads_its_tables_and_passes_on_the_readers_notes(tmp_path):
    catch, index = stock.tables()
    catch.to_csv(tmp_path / "catch.csv", index=False)
    assert fj.fit(fj.Production([tmp_path / "catch.csv", index])).nll == pytest.approx(stock.fit().nll)
    with pytest.warns(UserWarning, match="1991-2020") as warned:
        fj.Production({"catch": catch, "index": index, "years": (1991, None)})
    assert warned[0].filename == __file__


@pytest.mark.parametrize(
    ("header", "unit"),
    [("Landings (t)", "t"), ("Catch..kg.", "kg"), ("catch in tonnes", "tonnes")]
    + [(header, "catch units") for header in ("catch", "Catch (1000 t)", "Catch (thousand tonnes)")],
)
def test_the_catchs_unit_is_shown_only_where_its_header_is_plain(header, unit):
    catch, index = stock.tables()
    model = stock.model(catch.rename(columns={"catch": header}), index)
    assert f"yield ({unit} a year)" in " ".join(repr(replace(stock.fit(), model=model)).split())


def test_the_first_screen_admits_default_priors_and_no_diagnostics():
    report = Report(title="", seed=0)
    record = add_result(report, replace(stock.posterior(), default_priors=("K",)), leads=True)
    assert report.reservations == ["It rests on default priors for K.", "No diagnostics were run."]
    record["diagnostics"] = {}
    assert len(report.reservations) == 1


def test_a_report_has_the_readers_notes_also_after_saving(tmp_path):
    catch, index = stock.tables()
    noted = fj.fit(stock.model(catch.assign(remark="checked"), index))
    fj.save(noted, tmp_path / "fit.nc")
    report = Report(title="", seed=None)
    gather(report, [("plain", stock.fit()), ("noted", fj.load(tmp_path / "fit.nc"))])
    (note,) = (each for each in report.notes if "'remark'" in each)
    assert note.startswith("noted: ")
    assert jax.tree.structure(noted.model) == jax.tree.structure(stock.fit().model)
