"""The manual's examples run and print what it shows, in Python and in R. `make docs` checks its links."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import manual
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SLOW_MODELS = ("production", "state-space", "continuous", "age", "ss3")  # their examples take seconds each
NUMBER = re.compile(r"\d[\d,]*\.?\d*(?:e[-+]\d+)?")


def assert_alike(printed, shown):
    """The same words, and the same numbers but for rounding and the error of a grid."""
    words = [NUMBER.sub("0", text).replace("─", "").replace("\\", "/").split() for text in (printed, shown)]
    assert words[0] == words[1]
    for found, expected in zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=True):
        last_place = 0 if "e" in expected or "." not in expected else 0.1 ** len(expected.partition(".")[2])
        found, expected = (float(each.replace(",", "")) for each in (found, expected))
        assert found == pytest.approx(expected, rel=0.02, abs=1.01 * last_place), printed


def is_slow(page):
    return page.parent.name in ("tutorials", "guides") or page.stem in SLOW_MODELS


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.long] * is_slow(page))
        for page in PAGES
        if manual.examples(page)
    ],
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for example, printed in manual.run(page):
        if example["shown"] is not None:
            assert_alike(printed, example["shown"])
    assert all(Path(name).is_file() for name in manual.pictures(page))


@pytest.mark.parametrize("name", ["README.md", "CONTRIBUTING.md"])
def test_links_from_outside_the_manual_lead_somewhere(name):
    files = re.findall(r"\]\((?!https?:)([\w./-]+)", (ROOT / name).read_text("utf-8"))
    assert files and [file for file in files if not (ROOT / file).exists()] == []


R_CHECKS = """
stopifnot(is.data.frame(estimates), identical(status$year, as.numeric(2001:2017)))
stopifnot(all.equal(estimates["MSY", "value"], estimates["r", "value"] * estimates["K", "value"] / 4))
stopifnot(identical(unique(projection$series("biomass")$scenario), c("catch = 60", "catch = 90")))
stopifnot(file.exists("status.png", "cod/report.html"), all.equal(unlist(stock$catch$tolist()), cod$catch))

fish <- data.frame(L1 = c(40L, NA, 42L, 43L), L2 = 50:53)
liberty <- function(...) unlist(fj$read_tags(cbind(fish, ...))$years_at_liberty$tolist())
dates <- as.Date(c("2004-01-01", "2004-01-01", NA, "2008-01-01"))
stopifnot(all.equal(liberty(release_date = as.Date("2000-01-01"), recapture_date = dates), c(4, 8)))
stopifnot(all.equal(liberty(dt = as.difftime(c(1, 1, NA, 2) * 1461 / 7, units = "weeks")), c(4, 8)))
stopifnot(grepl("row 2:", fj$read_tags(cbind(fish, dt = 1))$notes[[1]]))
unsure <- cbind(cod[c("year", "cpue")], used = c(NA, rep(TRUE, 15)))
stopifnot(grepl("used", tryCatch(fj$read_stock(cod[1:2], unsure), error = conditionMessage)))

stopifnot(identical(unlist(model$priors_from_file()), "r"), model$held_n$item() == 2)
stopifnot(identical(table$scenario, c("advice", names(rows))), advice$advice_year == 2018)
stopifnot(all.equal(table["advice", "catch"], advice$advice()), table["F = 0", "catch"] == 0)
stopifnot(all.equal(table["F = Fmsy", "F_Fmsy"], 1))
stopifnot(all.equal(table[["advice change"]], table$catch / 70 - 1))
paths <- list(flat = 60, cut = c(90, 60))
runs <- list(a = fit, b = fit)
both <- fj$project(runs, weights = list(a = 1, b = 3), catch = paths, years = 10, draws = 1000)
stopifnot(identical(both$kobe_matrix()$scenario, names(paths)), "2017" %in% names(both$kobe_matrix()))
checked <- structure(c(inp, list(splinemat = diag(2), MSYregime = factor(c(1, 1)))), class = "spictcls")
stopifnot(fj$read_spict(checked)$held_n$item() == 2)
for (zone in c("Europe/Copenhagen", "")) {
  cod$year <- structure(as.POSIXct(paste0(2001:2016, "-01-01"), tz = "Europe/Copenhagen"), tzone = zone)
  stopifnot(fj$read_stock(cod)$years$tolist()[[1]] == 2001)
}
"""


@pytest.mark.long
def test_the_r_page_runs_in_r(tmp_path):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    page = (ROOT / "docs" / "guides" / "from-r.md").read_text("utf-8")
    blocks = re.findall(r"(?<!-->\n)```r\n(.*?)```", page, flags=re.S)
    (tmp_path / "page.R").write_text(
        "\n".join([*blocks, R_CHECKS]).replace("./.venv", Path(sys.prefix).as_posix())
    )
    environment = {name: value for name, value in os.environ.items() if name != "RETICULATE_PYTHON"}
    ran = subprocess.run(["Rscript", "page.R"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert "Production model (Schaefer): converged" in ran.stdout
