"""The HTML report in a real browser: Chromium from the PATH, driven by Playwright."""

import json
import shutil

import numpy as np
import pytest
from support.evaluation import imu_velocity, write_run

from imu_velocity_ros.evaluation.report.page import render_page
from imu_velocity_ros.simulation.walk import simulate_walk

# Two folders, since a name cannot hold the slash of an end tag.
MARKUP_NAME = '<img src=x onerror=alert(1)>&amp;"<!--</script><b>é.onnx'
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="Install the `test` extra for Playwright.")
    chromium = next(filter(None, map(shutil.which, ["chromium", "google-chrome", "chromium-browser"])), None)
    if not chromium:
        pytest.skip("Install Chromium to test the page in a browser.")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-gpu", *QUIET])
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    (folder / MARKUP_NAME).parent.mkdir()
    write_run(folder / MARKUP_NAME, simulate_walk(1, 40), outages=[(33, 35)])
    done = imu_velocity("evaluate", MARKUP_NAME, "--visual", "slam.tum", cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture
def visit(browser):
    """Opens a file offline. Afterwards, checks that it raised no error and asked for nothing else."""
    page, complaints, requests = browser.new_page(offline=True), [], []
    page.set_default_timeout(120_000)
    page.on("pageerror", complaints.append)
    page.on("console", complaints.append)
    page.on("request", requests.append)

    def visit(file):
        page.goto(file.as_uri())
        page.locator("figure[data-range]").first.wait_for()
        return page

    yield visit
    page.close()
    assert complaints == [] and len(requests) == 1


def figure(page, title):
    return page.locator("figure", has=page.locator("figcaption", has_text=title))


def settle(page):
    page.evaluate("() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def span(page, title):
    settle(page)
    low, high = map(float, figure(page, title).get_attribute("data-range").split())
    return high - low


def blue_pixels(page, title):
    """Those in the colour of the first method."""
    settle(page)
    return (
        figure(page, title)
        .locator("canvas")
        .evaluate("""(canvas) => {
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return data.filter((red, i) => i % 4 === 0 && red < 40 && data[i + 2] > 180 && data[i + 3] > 100).length;
    }""")
    )


def drag_across(page, title):
    canvas = figure(page, title).locator("canvas")
    canvas.hover(position={"x": 200, "y": 40})
    page.mouse.down()
    canvas.hover(position={"x": 300, "y": 140})
    page.mouse.up()


def test_the_verdict_comes_first_and_every_plot_is_drawn_with_units(visit, folder):
    page, report = visit(folder / "evaluation.html"), json.loads((folder / "evaluation.json").read_text())
    assert page.locator("main p").first.inner_text() == report["verdict"].splitlines()[0]
    assert f"{report['errors']['default']['10s']:.3f}" in page.locator("table").first.inner_text()
    assert page.get_by_role("cell", name="silent").count() == 1
    for title in ("Path from above", "Mean error", "in each dropout", "Speed", "Heading", "Stillness"):
        assert blue_pixels(page, title) > 20, title
        assert figure(page, title).locator("canvas").get_attribute("aria-label").count("(") == 2


def test_plots_zoom_and_reset(visit, folder):
    page = visit(folder / "evaluation.html")
    whole = span(page, "Speed")
    drag_across(page, "Speed")
    assert span(page, "Speed") == span(page, "Stillness") < whole / 5
    figure(page, "Speed").get_by_text("Reset zoom").click()
    assert span(page, "Stillness") == whole

    whole = span(page, "Path")
    figure(page, "Path").locator("canvas").dispatch_event("wheel", {"deltaY": -100})
    assert span(page, "Path") == pytest.approx(0.8 * whole)
    figure(page, "Path").locator("canvas").dblclick()
    assert span(page, "Path") == whole

    figure(page, "Speed").get_by_role("button", name="default").click()
    assert blue_pixels(page, "Speed") == 0


def test_names_stay_text_and_an_hour_is_drawn_with_its_peaks(visit, folder):
    report = json.loads((folder / "evaluation.json").read_text()) | {"methods": [MARKUP_NAME]}
    report["inputs"][0]["health"]["warnings"] = [MARKUP_NAME]
    t = np.arange(0, 3600, 0.2)
    speed = np.where(np.arange(len(t)) == 7001, 5.0, 0.0)
    series = {"name": MARKUP_NAME, "like": MARKUP_NAME, "style": "line", "x": t.tolist(), "y": speed.tolist()}
    plot = {"title": "Speed", "xLabel": "", "yLabel": "", "series": [series], "linked": True, "span": [0, 3600]}
    plots = [plot, plot | {"title": "Flat", "series": [series | {"y": [0.0] * len(t)}]}]
    (folder / "hour.html").write_text(render_page(report, [plots]), encoding="utf-8")
    page = visit(folder / "hour.html")
    assert page.locator("img, b").count() == 0
    for place in ("h1", ".warning li", ".legend button"):
        assert MARKUP_NAME in page.locator(place).first.inner_text()
    assert page.title().endswith(MARKUP_NAME)

    assert blue_pixels(page, "Speed") > blue_pixels(page, "Flat") + 100
    page.evaluate("""() => {
        const lineTo = CanvasRenderingContext2D.prototype.lineTo;
        window.strokes = 0;
        CanvasRenderingContext2D.prototype.lineTo = function (x, y) { window.strokes++; lineTo.call(this, x, y); };
    }""")
    figure(page, "Speed").locator("canvas").dblclick()
    settle(page)
    assert 0 < page.evaluate("() => window.strokes") < len(t) / 2
