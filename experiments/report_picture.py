"""Photograph the first screen of the spurdog tutorial's report, for the README. It needs chromium."""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import fishjax as fj

landings, surveys = fj.dataset("spurdog_landings_1905_2017"), fj.dataset("spurdog_surveys")
model = fj.Production(fj.read_stock(landings, surveys, years=(1946, 2001)))
posterior = fj.grid(model, priors={"r": "demographic()", "K": "loguniform(3e5, 1e7)"})
results = posterior, fj.diagnose(posterior), fj.project(posterior)

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    report = fj.write_report(*results, out=folder, title="North-east Atlantic spurdog")
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1090, "height": 832})
    page.goto(Path(report).as_uri())
    page.screenshot(path=Path(__file__).parents[1] / "docs/images/report.png")
