"""What a table is taken to mean is right, or is asked, or is said first with the option that settles it.

The tables in `meanings` are simulated. Their figures are from a Schaefer fit in plain NumPy.
"""

import ast
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fishjax as fj
from fishjax.cli import main
from fishjax.io.stock.reader import read_stocks

FOLDER = Path(__file__).parent / "meanings"
CATCH, INDEX = (pd.read_csv(FOLDER / f"{name}.csv") for name in ("catch", "index"))
YEAR, TONNES, SURVEY = CATCH["year"], CATCH["catch"], INDEX["index"]
TWIN = {"MSY": 1610.7, "B_Bmsy": 1.078}


def paths(names):
    return [FOLDER / name for name in names.split()]


def offered(sentence):
    """Each option that a sentence names, as keyword arguments."""
    written = re.findall(r"(\w+)=(\{.*?\}|\[.*?\]|\(.*?\)|'.*?') \(command line", sentence)
    return [{name: ast.literal_eval(value)} for name, value in written]


def assert_is_twin(stock):
    assert_array_equal(stock.years, YEAR)
    assert_allclose(stock.catch, TONNES, rtol=1e-9)
    assert_allclose(stock.index, [SURVEY])


@pytest.fixture
def run(capsys):
    def command(files, *flags):
        status = main(["production", *map(str, paths(files)), *flags])
        printed = capsys.readouterr()
        assert status == 0, printed.err
        return json.loads(printed.out) if "--json" in flags else printed.out

    return command


@pytest.mark.parametrize(
    "tables",
    [
        [CATCH, INDEX],
        [CATCH.assign(index=SURVEY, cv=0.2, stock="cod")],
        [CATCH, INDEX.assign(survey="autumn")],
        [CATCH.rename(columns={"catch": "Landings (t)"}), INDEX.rename(columns={"index": "IBTS"})],
        [CATCH, *(CATCH[["year"]].assign(JPN=a, USA=b) for a, b in [(SURVEY, TONNES**2), (0.1, 0.2)])],
    ],
)
def test_a_plain_table_has_no_assumption(tables):
    assert fj.read_stock(*tables).assumptions == ()


@pytest.mark.parametrize(
    "files",
    [
        "commented_catch.csv index.csv",
        "several_labels.csv index.csv",
        "sum_column.csv index.csv",
        "standard_graphs.csv",
        "spict_file.txt",
    ],
)
def test_these_are_their_clean_twin(files):
    assert_is_twin(fj.read_stock(*paths(files)))


@pytest.mark.parametrize(
    "files",
    [
        "subtotal.csv index.csv",
        "not_a_part.csv index.csv",
        "catch.csv standardised.csv",
        "catch.csv survey_shares.csv",
    ],
)
def test_what_a_question_offers_is_the_clean_twin(files):
    with pytest.raises(fj.InputError) as question:
        fj.read_stock(*paths(files))
    stock = fj.read_stock(*paths(files), **offered(str(question.value))[0])
    assert_is_twin(stock)
    assert stock.assumptions == ()


@pytest.mark.parametrize(
    ("columns", "offer"),
    [
        ({"North Sea cod": TONNES, "North Sea haddock": SURVEY}, "North Sea cod"),
        ({"Trawl": TONNES, "Trawl revenue": SURVEY * 9, "Recreational anglers": SURVEY}, "Trawl"),
        ({"Landings": TONNES, "Discard boxes": SURVEY}, "Landings"),
        ({"Trawl (t)": TONNES, "Longline (t)": SURVEY, "Gillnet (kg)": SURVEY**2}, "Trawl (t),Longline (t)"),
    ],
)
def test_only_gears_sectors_and_places_are_offered_as_a_sum(columns, offer):
    with pytest.raises(fj.InputError) as question:
        fj.read_stock({"year": YEAR, **columns}, INDEX)
    assert offered(str(question.value)) == [{"columns": {"catch": offer}}]


def test_limits_are_not_offered_as_indices():
    table = CATCH.assign(Low_Biomass=SURVEY * 0.8, Biomass=SURVEY, High_Biomass=SURVEY * 1.3)
    with pytest.raises(fj.InputError) as question:
        fj.read_stock(table)
    assert_is_twin(fj.read_stock(table, **offered(str(question.value))[0]))


def test_a_sum_that_counts_fish_twice_leads_even_when_asked_for():
    stock = fj.read_stock(*paths("subtotal.csv index.csv"), columns={"catch": "ComNorth,ComSouth,ComTotal"})
    assert "count twice" in stock.assumptions[0]


LATE = np.where(YEAR > 2008, "Celtic", "Scotia")
ASSUMED = {
    "gear": paths("catch.csv gear_change.csv"),
    "#": paths("catch.csv commented_index.csv"),
    "2020": [{"year": [*YEAR, 2020], "catch": [*TONNES, 0]}, INDEX],
    "'landings', 'discards'": paths("early_landings.csv"),
    "StockSize": paths("standard_graphs.csv"),
    "1990 to 1993": [{"year": range(1990, 2020), "catch": [np.nan] * 4 + [*TONNES]}, INDEX],
    "ship": [CATCH, INDEX.assign(survey="autumn", ship=LATE)],
    "vessel": [CATCH.assign(cpue=SURVEY, vessel=np.where(YEAR > 2008, 2114, 1790))],
    "net": [CATCH, {"year": YEAR, "IBTS": SURVEY, "net": LATE}],
    "source": [CATCH.assign(source=LATE), INDEX],
    "season": [CATCH, INDEX.assign(season="autumn")],
    "'north', 'south'": [CATCH, {"year": YEAR, "north": SURVEY, "south": SURVEY[::-1].values}],
    "'gear'": [pd.concat([CATCH.assign(gear="a"), CATCH.assign(gear="b", catch=SURVEY)], ignore_index=True)],
    "Discards": [CATCH.assign(Discards=SURVEY), INDEX],
}


@pytest.mark.parametrize(("phrase", "tables"), ASSUMED.items(), ids=list(ASSUMED))
def test_each_option_that_an_assumption_names_removes_it(phrase, tables):
    stock = fj.read_stock(*tables)
    (sentence,) = stock.assumptions
    assert phrase in sentence and sentence in stock.notes and offered(sentence)
    for option in offered(sentence):
        assert fj.read_stock(*tables, **option).assumptions == (), option


@pytest.mark.parametrize(
    ("files", "flags", "right"),
    [
        ("catch.csv index.csv", [], TWIN),
        ("catch.csv gear_change.csv", ["--column", "survey=gear"], {"MSY": 1615, "B_Bmsy": 1.141}),
        ("catch.csv commented_index.csv", [], {"MSY": 1484, "B_Bmsy": 0.933}),
        ("early_landings.csv", [], {"B_Bmsy": 1.080}),
        ("survey_after_catch.csv", [], {"MSY": 1633.2, "B_Bmsy": 1.1012}),
        ("several_labels.csv index.csv", ["--column", "fleet=FlagName,GearGrp,CatchTypeCode"], TWIN),
        ("two_stocks.csv", ["--by", "stock"], TWIN),
    ],
)
def test_the_fits_are_right(run, files, flags, right):
    for fit in run(files, "--json", *flags)["fits"]:
        assert {name: fit["estimates"][name]["value"] for name in right} == pytest.approx(right, rel=6e-4)


def test_assumptions_come_before_the_estimates_everywhere(run, tmp_path):
    stock = fj.read_stock(*paths("catch.csv gear_change.csv"))
    (sentence,) = stock.assumptions
    fit = fj.fit(fj.Production(stock))
    fj.save(fit, tmp_path / "fit.nc")
    shown = run("catch.csv gear_change.csv", "--out", str(tmp_path / "out"))
    page = (tmp_path / "out/report.html").read_text().partition("</header>")[0].partition("<header>")[2]
    for text in (shown, page, repr(fit), fit._repr_html_(), repr(fj.load(tmp_path / "fit.nc"))):
        assert 0 <= text.find("Assumed:") < text.find("MSY") and text.count("Assumed:") == 1
    assert run("catch.csv gear_change.csv", "--json")["assumptions"] == [sentence]
    assert run("catch.csv index.csv", "--json")["assumptions"] == []


def test_a_month_dates_a_survey(run):
    stock = fj.read_stock(*paths("catch.csv survey_month.csv"))
    assert_allclose(stock.in_time().indices["index"].time, YEAR + 10 / 12)
    assert "1 January" in stock.assumptions[0] and "Assumed" in repr(fj.fit(fj.Production(stock)))
    assert "Assumed" not in repr(fj.fit(fj.Production(stock, timing="start")))
    for flags in (["--timing", "start"], ["--timing", "midyear"], ["--continuous"]):
        assert run("catch.csv survey_month.csv", "--dry-run", "--json", *flags)["assumptions"] == []
    for name, values, share in [("Month", "Nov", 10 / 12), ("quarter", "Q3", 0.5), ("timing", 0.4, 0.4)]:
        times = fj.read_stock(CATCH, INDEX.assign(**{name: values})).in_time().indices["index"].time
        assert_allclose(times, YEAR + share)
    r4ss = {"year": YEAR, "month": 7, "index": 2, "obs": SURVEY, "se_log": 0.2}
    assert_allclose(fj.read_stock(CATCH, pd.DataFrame(r4ss)).in_time().indices["2"].time, YEAR + 0.5)


def test_a_survey_after_the_last_catch_is_kept_whole():
    stock = fj.read_stock(FOLDER / "survey_after_catch.csv")
    model = fj.Production(stock, timing="midyear")
    for again in (fj.read_stock(stock.to_frame()), model.data.to_stock()):
        assert_allclose([*again.index[0], *again.index_after], [*SURVEY, 28.18])
    params = {"r": 0.35, "K": 18_000.0}
    predicted, P = model.series(params)["index"][0], model.depletion(params)
    assert predicted[26] / predicted[0] == pytest.approx(P[26] / P[:2].mean())
    peel = model.until(2015).data
    assert (peel.catch_years()[-1], peel.index_years()[-1]) == (2015, 2016)


def test_known_layouts():
    sag = {"Year": YEAR, "StockSize": SURVEY, "Landings": TONNES - 9, "OfficialLandings": 5, "IBC": 9}
    views = {"stockid": "COD", "year": YEAR, "TBbest": SURVEY, "TCbest": TONNES, "UdivUmsypref": SURVEY / 9}
    series = pd.DataFrame(views).melt(["stockid", "year"], var_name="tsid", value_name="tsvalue")
    series = series.rename(columns={"year": "tsyear"}).assign(tsid=series["tsid"] + "-MT")
    for table in (sag, views, series, {"Stock": "a", "yr": YEAR, "ct": TONNES, "bt": SURVEY}):
        assert_is_twin(fj.read_stock(pd.DataFrame(table)))
    task_1 = pd.read_csv(FOLDER / "several_labels.csv").assign(Species="SWO")
    alive = task_1.drop_duplicates("YearC").assign(CatchTypeCode="DL")
    assert_is_twin(fj.read_stock(pd.concat([task_1, alive], ignore_index=True), INDEX))
    both = pd.concat([task_1, task_1.assign(Species="BSH")], ignore_index=True)
    with pytest.raises(fj.InputError, match="--by"):
        fj.read_stock(both, INDEX)
    assert_array_equal(read_stocks(both, by="Species")["BSH"].catch, TONNES)
    with pytest.raises(fj.InputError, match="marks effort"):
        fj.read_stock(pd.read_csv(FOLDER / "spict_file.txt", comment="#").replace({"fleet": {2: 999}}))


def test_tags():
    plain = pd.read_csv(FOLDER / "commented_tags.csv")
    tags = fj.read_tags(FOLDER / "commented_tags.csv")
    assert_array_equal(tags.release_length, plain["release_length"][~plain["tag"].str.startswith("#")])
    assert [len(fj.read_tags(plain, **each)) for each in offered(tags.assumptions[0])] == [22, 24]
    numbered = fj.read_tags(plain.assign(tag=[f"#{at}" for at in range(24)]))
    assert len(numbered) == 24 and not numbered.assumptions
    assert_array_equal(fj.read_tags(FOLDER / "tag_headers.csv").release_length, plain["release_length"])
    assert len(fj.read_tags(plain.set_axis(["tag", "tlM", "tlR", "deltat"], axis=1), hash_rows="read")) == 24
    with pytest.raises(fj.InputError, match="'release_length', 'recapture_length', 'years_at_liberty'"):
        fj.read_tags(plain.set_axis(["tag", "a", "b", "c"], axis=1))
    mixed = fj.read_tags(plain.drop(columns="tag").assign(Species=["SMA", "BSH"] * 12))
    assert "--by 'Species'" in mixed.assumptions[0] and not mixed.groups("Species")["SMA"].assumptions


def test_too_many_rows_across_the_page_are_called_rows():
    across = pd.DataFrame(1, [f"S{at}" for at in range(2100)], range(2014, 2020)).reset_index()
    with pytest.raises(fj.InputError, match=r"2,100 rows.*your stock"):
        fj.read_stock(across)


@pytest.mark.parametrize("family", ["growth", "mortality", "production", "age"])
def test_a_dry_run_shows_the_data_and_fits_and_writes_nothing(family, tmp_path, capsys, monkeypatch):
    assert main(["new", family, str(tmp_path), "--dry-run"]) == 0 and not any(tmp_path.iterdir())
    main(["new", family, str(tmp_path)])
    monkeypatch.setattr("fishjax.cli.execution.Job", None)
    command = ["run", str(tmp_path / "analysis.toml"), "--dry-run", "--out", str(tmp_path / "out")]
    assert main(command) == 0 and "Nothing was fitted" in capsys.readouterr().out
    assert main([*command, "--json"]) == 0 and not (tmp_path / "out").exists()
    printed = json.loads(capsys.readouterr().out)
    assert printed["fits"] == printed["assumptions"] == []
    assert all(len(rows) > 3 for rows in printed["data"][0]["tables"].values())


def test_a_dry_run_gives_the_values_that_would_be_fitted(run):
    (rows,) = run("sum_column.csv index.csv", "--dry-run", "--json")["data"][0]["tables"].values()
    assert rows == CATCH.assign(index=SURVEY).to_dict("records")


def test_every_flag_that_the_source_names_exists():
    import typer

    from fishjax.cli.commands import app

    group = typer.main.get_command(app)
    flags = {flag for each in [group, *group.commands.values()] for p in each.params for flag in p.opts}
    texts = (
        node.value
        for path in Path(fj.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    said = {flag for text in texts for flag in re.findall(r"(?<![\w-])--[a-z][a-z-]+", text)}
    assert len(said) > 20 and said <= flags | {"--help", "--xla"}  # The last is in XLA_FLAGS.


def test_a_hash_on_a_name_counts_in_any_column():
    rows = pd.read_csv(FOLDER / "commented_catch.csv")
    assert_is_twin(fj.read_stock(rows[["catch", "year", "fleet"]], INDEX))


def test_an_empty_part_of_a_years_catch_is_assumed_to_be_0():
    rows = pd.read_csv(FOLDER / "several_labels.csv")
    rows.loc[0, "Qty_t"] = np.nan
    (sentence,) = fj.read_stock(rows, INDEX).assumptions
    assert "row 0 an empty catch" in sentence
    assert not fj.read_stock(rows, INDEX, **offered(sentence)[0]).assumptions


def test_unbreakable_spaces_in_numbers_do_not_hide_the_separator(write):
    rows = (f"{year:,};{catch:,}.0".translate(str.maketrans(",.", "\u202f,")) for year, catch in CATCH.values)
    assert_array_equal(fj.read_stock(write(" / ".join(["year;catch", *rows]))).catch, TONNES)


def test_rows_that_repeat_a_year_are_told_apart_by_what_is_offered():
    halves = pd.concat([CATCH.assign(state=name, catch=TONNES / 2) for name in "AB"], ignore_index=True)
    with pytest.raises(fj.InputError, match="differ in 'state'") as question:
        fj.read_stock(halves, INDEX)
    assert_is_twin(fj.read_stock(halves, INDEX, **offered(str(question.value))[0]))
    r4ss = INDEX.rename(columns={"index": "obs"}).assign(index=3, se_log=0.2)
    areas = pd.concat([r4ss.assign(area="N"), r4ss.assign(area="S", obs=TONNES**2)], ignore_index=True)
    with pytest.raises(fj.InputError, match="differ in 'area'") as question:
        fj.read_stock(CATCH, areas)
    for options in (offered(str(question.value))[0], {"columns": {"survey": "area"}}):
        assert_allclose(fj.read_stock(CATCH, areas, **options).index, [SURVEY, TONNES**2])


def test_the_index_that_is_offered_is_the_one_that_has_the_errors():
    table = INDEX[["year"]].assign(m=TONNES, ZIDL=SURVEY, CV=0.2)
    with pytest.raises(fj.InputError) as question:
        fj.read_stock(CATCH, table)
    for options in (offered(str(question.value))[0], {"drop": "m"}):
        stock = fj.read_stock(CATCH, table, **options)
        assert_allclose([*stock.index, *stock.cv], [SURVEY, table["CV"]])


def test_errors_in_the_indexs_own_units_are_no_quiet_cvs():
    table = INDEX.assign(cv=SURVEY / 2)
    (sentence,) = fj.read_stock(CATCH, table).assumptions
    stock = fj.read_stock(CATCH, table, **offered(sentence)[0])
    assert np.isnan(stock.cv).all() and not stock.assumptions


def test_a_catch_with_no_room_for_its_discards_says_so():
    stock = fj.read_stock(CATCH.assign(Landings=TONNES, Discards=SURVEY * 20), INDEX)
    assert "include 'Discards', though it is too small for that in rows 0, 1" in stock.assumptions[0]
