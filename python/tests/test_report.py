"""The report, in a real browser with no network."""

import shutil
from itertools import pairwise

import pytest
from playwright.sync_api import sync_playwright

import occ_plan

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Notes what is written on the map. Resolves when the next frame has been drawn.
WATCH = """
    window.written = [];
    const fillText = CanvasRenderingContext2D.prototype.fillText;
    CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
      written.push(String(text));
      fillText.call(this, text, ...rest);
    };
    window.drawn = () => new Promise((done) =>
      requestAnimationFrame(() => requestAnimationFrame(() => done(written.splice(0)))));"""
RED_PIXELS = """() => {
    const canvas = document.querySelector("canvas");
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((red, i) => i % 4 == 0 && red > 200 && data[i + 1] < 40).length;
}"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        program = shutil.which("chromium") or shutil.which("chromium-browser")
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def opened(browser, folder):
    """Opens a plan's report, which must ask for nothing else and raise no error."""
    page, faults = browser.new_context(offline=True).new_page(), []
    page.add_init_script(WATCH)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda asked: asked.url.endswith("/plan.html") or faults.append(asked.url))

    def show(plan):
        plan.to_file("plan.html")
        page.goto((folder / "plan.html").as_uri())
        return page

    yield show
    page.close()
    assert faults == []


def test_it_tells_and_draws_the_plan(opened, town):
    hostile = "</td></script><img src=x onerror=alert(1)> $title"
    homes = town(150).assign(address=hostile)
    homes.loc[3, "geometry"] = None
    plan = occ_plan.plan(homes, 300, 40, weight_column="flats", max_sites=5)
    page = opened(plan)

    text = page.inner_text("body")
    assert [line for line in str(plan).splitlines() if line not in text] == []
    assert "at Berlin, Germany" in text
    assert page.locator("img").count() == 0
    rows = [row.split("\t") for row in page.locator("#sites tbody tr").all_inner_texts()]
    for row, site in zip(rows, plan.sites.to_crs(4326).itertuples(), strict=True):
        point = site.geometry
        assert row[:3] == [str(site.site_id), f"near {hostile}", "new"]
        assert row[3:5] == [f"{point.y:.6f}", f"{point.x:.6f}"]
    assert page.locator("#left-out tbody tr").count() == (plan.objects.status != "served").sum()
    assert "they have no position" in page.inner_text("#left-out tbody")
    assert page.locator("svg").count() == 2

    *numbers, scale = page.evaluate("drawn()")
    assert sorted(set(numbers)) == ["1", "2", "3", "4", "5"]
    assert page.evaluate(RED_PIXELS) > 100
    page.locator("#sites tbody tr").nth(2).click()
    first, *_, closer = page.evaluate("drawn()")
    assert first == "3"
    assert int(closer.removesuffix(" m")) < int(scale.removesuffix(" m"))


def test_it_stays_small_and_legible_at_100000_objects(opened, town, folder):
    plan = occ_plan.plan(town(100_000, width=30_000), 400, 50, effort=0)
    page = opened(plan)
    assert (folder / "plan.html").stat().st_size < 4_000_000
    assert 20 < len(set(page.evaluate("drawn()"))) < 200
    assert page.locator("#sites tbody tr").count() == len(plan.sites)
    assert page.locator("#sites > table tbody tr").count() == 500


def test_numbers_hide_neither_the_map_nor_each_other(opened, town):
    homes = town(3000, width=9000).assign(people=30_000_000)
    plan = occ_plan.plan(homes, 450, weight_column="people", effort=0)
    page = opened(plan)
    assert 100 < len(plan.sites) < 300
    assert len(set(page.evaluate("drawn()"))) < len(plan.sites) / 2
    labels = page.locator("svg").last.locator("text[y='166']").all()
    boxes = [label.bounding_box() for label in labels]
    assert len(boxes) > 2
    assert all(a["x"] + a["width"] + 8 < b["x"] for a, b in pairwise(boxes))
