"""The report in a real browser: on a desk, on a phone and on paper."""

import shutil
from pathlib import Path

import pytest
import simulated_stock as stock

import fishjax as fj

pytestmark = pytest.mark.long
OVERFLOWING = """selector => [...document.querySelectorAll(selector)]
    .filter(each => each.checkVisibility() && each.getBoundingClientRect().right > innerWidth + 1).length"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    from playwright.sync_api import sync_playwright

    path = fj.write_report(stock.fit(), out=tmp_path_factory.mktemp("report"), title="<b>Cod</b> & co")
    with sync_playwright() as playwright:
        page, faults = playwright.chromium.launch(executable_path=chromium).new_page(), []
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda request: request.url.startswith("http") and faults.append(request.url))
        page.goto(Path(path).as_uri())
        assert faults == []
        yield page


@pytest.mark.parametrize(("width", "height"), [(1280, 800), (375, 667)])
def test_the_answer_is_on_the_first_screen_and_nothing_sticks_out(page, width, height):
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": width, "height": height})
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert page.inner_text("h1") == "<b>Cod</b> & co"
    tiles = page.locator(".tiles").bounding_box()
    assert tiles["y"] + tiles["height"] < height
    assert (
        page.locator(".tiles .value").first.inner_text()
        == f"{stock.fit().summary().at['B_Bmsy', 'value']:#.3g}"
    )
    shown = page.evaluate("[...document.images].map(each => each.width / each.naturalWidth)")
    assert (
        len(shown) == len(fj.figures(stock.fit())) and min(shown) > 0.35
    )  # below which labels are too small


def test_every_entry_of_the_contents_leads_somewhere(page):
    found = page.evaluate("[...document.links].map(a => !!document.getElementById(a.hash.slice(1)))")
    assert len(found) > 10 and all(found)


def test_nothing_is_cut_off_on_paper(page):
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 1000})  # A4, within the margins
    assert page.evaluate(OVERFLOWING, "table, img") == 0
