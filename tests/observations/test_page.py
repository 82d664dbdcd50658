"""The interactive page, in a real browser with no network."""

import shutil

import pytest
from levels.layered import layered
from observations.drifting import EDDIES, census
from results.made_up import Eddy, run

import lagvortex
from lagvortex.plot import page_data

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
MODEL = "Bokeh.documents[0].get_model_by_name"
PIXEL = f"""([x, y]) => {{
    const view = Bokeh.index.find_one({MODEL}("map"))
    const corner = view.canvas_view.el.getBoundingClientRect()
    return [corner.x + view.frame.x_scale.compute(x), corner.y + view.frame.y_scale.compute(y)]
}}"""


@pytest.fixture(scope="module")
def browser():
    driver = pytest.importorskip(
        "playwright.sync_api", reason="needs playwright, to drive a browser"
    )
    if not (path := next(filter(None, map(shutil.which, BROWSERS)), None)):
        pytest.skip(f"needs a browser on the PATH: {', '.join(BROWSERS)}")
    with driver.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    page, faults = browser.new_page(offline=True, viewport={"width": 1200, "height": 900}), []
    page.set_default_timeout(60_000)
    page.on("pageerror", faults.append)
    page.on(
        "request",
        lambda sent: sent.url.startswith(("file:", "data:", "blob:")) or faults.append(sent),
    )
    yield page
    page.close()
    assert not faults


@pytest.mark.slow
def test_slider_hover_and_click(page, tmp_path):
    late = Eddy(176, -28, 50, born=15)
    lagvortex.export(census([*EDDIES, late]), tmp_path / "census.nc")
    assert run("plot", tmp_path / "census.nc", "-o", tmp_path / "a.html", "--no-background") == 0
    page.goto((tmp_path / "a.html").as_uri())
    page.get_by_text("2000-01-01: 2 vortices").wait_for()

    page.get_by_role("slider").press("ArrowRight")
    page.get_by_text("2000-01-16: 3 vortices").wait_for()
    on_eddy = page.evaluate(PIXEL, EDDIES[1].centre(15))
    page.mouse.move(*on_eddy, steps=2)
    for value in ("3, anticyclonic", "40 km", "-34.00°"):
        page.get_by_text(value).wait_for()

    page.mouse.click(*on_eddy)
    page.get_by_text("Track 1: 3 windows, starting 2000-01-01 to 2000-01-31").wait_for()
    path = page.evaluate(f"{MODEL}('paths').data.xs.flatMap((xs) => [...xs])")
    assert (path[0], path[-1]) == pytest.approx((184, 181))
    assert path == sorted(path, reverse=True)
    page.wait_for_timeout(500)  # or it would be a double click
    page.mouse.click(*page.evaluate(PIXEL, (174, -36)))
    page.get_by_text("Point at a vortex").wait_for()
    assert page.evaluate(f"{MODEL}('paths').data.xs") == []


@pytest.mark.slow
def test_it_shows_in_a_notebook_and_level_by_level(page):
    page.set_content(lagvortex.plot.explore(layered({0: EDDIES, 200: []}))._repr_html_())
    frame = page.frame_locator("iframe")
    frame.get_by_text("2000-01-01: 2 vortices").wait_for()
    frame.get_by_role("combobox").select_option(label="200 m")
    frame.get_by_text("2000-01-01: 0 vortices").wait_for()


@pytest.mark.slow
def test_a_census_too_large_is_told_how_to_select(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(page_data, "MOST_VORTICES", 4)
    store = lagvortex.export(census(), tmp_path / "census.nc")
    draw = ("plot", store, "-o", tmp_path / "a.html", "--no-background", "--overwrite")
    assert run(*draw) == 1
    assert (
        "has 6. Choose a part with --time FIRST,LAST (about 2 windows fit)"
        in capsys.readouterr().err
    )
    assert run(*draw, "--time=2000-01-01,2000-01-16") == 0
    assert run(*draw, "--region=182,186,-36,-32") == 0
    assert run(*draw, "--radius=500") == 0
