"""The interactive page, in a real browser with no network."""

import io
import shutil
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from levels.layered import layered
from matplotlib.colors import to_hex
from observations.drifting import EDDIES, REGION, census
from PIL import Image
from results.made_up import Eddy, as_released, run, searched_cells

import lagvortex
from lagvortex.plot import page_data
from lagvortex.results.schema import PHYSICS

pytestmark = pytest.mark.slow

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
MODEL = "Bokeh.documents[0].get_model_by_name"
VIEW = f"Bokeh.index.find_one({MODEL}('map'))"
PIXEL = f"""([x, y]) => {{
    const view = {VIEW}
    const corner = view.canvas_view.el.getBoundingClientRect()
    return [corner.x + view.frame.x_scale.compute(x), corner.y + view.frame.y_scale.compute(y)]
}}"""
PAINTED = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
LAPTOP = {"viewport": {"width": 1280, "height": 720}}
PHONE = {"viewport": {"width": 375, "height": 667}, "is_mobile": True, "has_touch": True}
SIDEWAYS = PHONE | {"viewport": {"width": 667, "height": 331}}
RANGES = f"['x', 'y'].map((k) => {MODEL}('map')[k + '_range']).map((r) => [r.start, r.end])"
#: Places in the western and the eastern half of the region, away from any eddy.
WEST, EAST = (174, -36), (186, -28)


@pytest.fixture(scope="module")
def browser():
    driver = pytest.importorskip(
        "playwright.sync_api", reason="needs playwright, to drive a browser"
    )
    if not (path := next(filter(None, map(shutil.which, BROWSERS)), None)):
        pytest.skip(f"needs a browser on the PATH: {', '.join(BROWSERS)}")
    with driver.sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking"]
        )


@pytest.fixture
def page(browser, request):
    page, faults = browser.new_page(offline=True, **getattr(request, "param", LAPTOP)), []
    page.set_default_timeout(60_000)
    page.on("pageerror", faults.append)
    page.on(
        "request",
        lambda sent: sent.url.startswith(("file:", "data:", "blob:")) or faults.append(sent),
    )
    yield page
    page.close()
    assert not faults


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """Three windows. The first could not search the west, nor the second the east."""
    result = census([*EDDIES, Eddy(176, -28, 50, born=15)])
    share = np.ones((3, 2, 4))
    share[0, :, :1] = share[1, :, 3:] = 0.4
    result["searched"].values = searched_cells(REGION, share)["searched"]
    lon, lat = np.arange(170, 190, 0.5), np.arange(-40, -24, 0.5)
    land = (xr.DataArray(lat, {"lat": lat}) < -37) & (xr.DataArray(lon, {"lon": lon}) > 186)
    made = lagvortex.plot.explore(result, land=land, region=(170, 190, -38, -26))
    return made.save(tmp_path_factory.mktemp("page") / "a.html").as_uri()


def show(page, address):
    page.goto(address)
    page.get_by_text("2000-01-01: 2 vortices").wait_for()
    page.evaluate(PAINTED)


def legend(page):
    """Each entry's text, by the colour in the middle of its symbol."""
    read = """(items) => items.map((item) => [
        [...item.firstChild.getContext("2d").getImageData(33, 21, 1, 1).data], item.textContent
    ])"""
    entries = page.get_by_role("listitem").evaluate_all(read)
    return {to_hex(np.divide(colour, 255)): text for colour, text in entries}


def meaning(page, place):
    """What the legend says of the colour that the map has at a place."""
    page.evaluate(PAINTED)
    read = f"""([x, y]) => {{
        const view = {VIEW}
        const at = [view.frame.x_scale.compute(x), view.frame.y_scale.compute(y)]
        return [...view.export("png", false).canvas.getContext("2d").getImageData(...at, 1, 1).data]
    }}"""
    return legend(page)[to_hex(np.divide(page.evaluate(read, place), 255))]


def on_screen(page, locator):
    box, screen = locator.bounding_box(), page.viewport_size
    return all(
        0 <= box[corner] <= screen[side] - box[side]
        for corner, side in (("x", "width"), ("y", "height"))
    )


def test_the_slider_shows_what_each_window_searched(page, address):
    show(page, address)
    expected = [
        ["not searched", "searched water"],
        ["searched water", "not searched"],
        ["searched water", "searched water"],
    ]
    for window in expected:
        assert [meaning(page, place) for place in (WEST, EAST)] == window
        page.get_by_role("slider").press("ArrowRight")


def test_every_colour_of_the_ground_has_its_own_entry(page, address):
    show(page, address)
    places = {
        "searched water": EAST,
        "not searched": WEST,
        "outside the region": (171, -30),
        "land": (187, -37.7),
    }
    assert [meaning(page, place) for place in places.values()] == list(places)


def test_a_result_without_the_record_claims_no_searched_water(page, tmp_path):
    made = lagvortex.plot.explore(as_released(census()))
    show(page, made.save(tmp_path / "a.html").as_uri())
    assert meaning(page, WEST) == "no record of what was searched"


@pytest.mark.parametrize("page", [LAPTOP, PHONE], ids=["laptop", "phone"], indirect=True)
def test_all_fits_on_the_screen_and_shapes_are_true(page, address):
    show(page, address)
    entries = page.get_by_role("listitem").all()
    assert len(entries) == 6
    for part in (*entries, page.get_by_role("slider"), page.get_by_role("main")):
        assert on_screen(page, part)
    scrolled = "[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"
    assert page.evaluate(scrolled) == list(page.viewport_size.values())
    (left, low), (right, high) = (page.evaluate(PIXEL, at) for at in ((170, -38), (190, -26)))
    box = page.get_by_role("main").bounding_box()
    assert box["x"] < left < box["x"] + box["width"] / 2 < right < box["x"] + box["width"]
    assert (low - high) / (right - left) == pytest.approx(12 / 20 / np.cos(np.radians(32)), 0.01)


@pytest.mark.parametrize("page", [PHONE], indirect=True)
def test_a_touch_beside_a_small_vortex_shows_its_values(page, address):
    show(page, address)
    x, y = page.evaluate(PIXEL, (184.45, -34))  # This is on its rim.
    page.touchscreen.tap(x + 8, y)
    for value in ("1, anticyclonic", "40 km", "-34.00°", "Clear track"):
        assert on_screen(page, page.get_by_text(value))


def test_the_pointer_shows_values_and_a_drag_chooses_nothing(page, address):
    show(page, address)
    page.get_by_role("slider").press("ArrowRight")
    page.get_by_text("2000-01-16: 3 vortices").wait_for()
    x, y = page.evaluate(PIXEL, EDDIES[1].centre(15))
    page.mouse.move(x, y, steps=2)
    for value in ("3, anticyclonic", "40 km", "-34.00°"):
        page.get_by_text(value).wait_for()
    page.mouse.down()
    page.mouse.move(x - 100, y, steps=4)
    page.mouse.up()
    assert page.evaluate(PIXEL, EDDIES[1].centre(15))[0] < x - 50
    assert page.get_by_text("Clear track").is_hidden()
    page.get_by_text("Whole map").click()
    page.evaluate(PAINTED)
    assert page.evaluate(PIXEL, EDDIES[1].centre(15)) == pytest.approx([x, y])


def test_a_track_has_a_direction_a_key_and_ways_to_clear_it(page, address):
    show(page, address)
    ways = (
        page.get_by_role("button", name="Clear track").click,
        lambda: page.keyboard.press("Escape"),
        lambda: page.mouse.click(*page.evaluate(PIXEL, WEST)),
    )
    for clear in ways:
        page.mouse.click(*page.evaluate(PIXEL, EDDIES[1].centre(0)))
        page.get_by_text("Track 1: 3 windows, starting 2000-01-01 to 2000-01-31").wait_for()
        path = page.evaluate(f"{MODEL}('paths').data.xs.flatMap((xs) => [...xs])")
        assert path == sorted(path, reverse=True)
        start, heads = (page.evaluate(f"{MODEL}('{name}').data") for name in ("origins", "arrows"))
        assert (*start["x"], heads["x_end"][0]) == pytest.approx((184, 181))
        assert (np.subtract(heads["x_end"], heads["x_start"]) < 0).all()  # It goes west.
        for text in ("track's start", "centre's path in time", "its boundaries"):
            assert on_screen(page, page.get_by_text(text))
        clear()
        page.get_by_text("Point at a vortex").wait_for()
        assert page.evaluate(f"{MODEL}('paths').data.xs") == []
        assert page.get_by_role("listitem").count() == 6


@pytest.mark.parametrize("page", [LAPTOP, PHONE], ids=["laptop", "phone"], indirect=True)
def test_a_saved_picture_has_the_date_the_map_and_the_legend(page, address):
    show(page, address)
    page.get_by_role("slider").press("ArrowRight")
    page.evaluate(PAINTED)
    page.evaluate("""() => {
        const kind = CanvasRenderingContext2D.prototype, write = kind.fillText
        window.written = []
        kind.fillText = function (text, x, y) {
            const end = new DOMPoint(x + this.measureText(text).width, y)
            const { x: right, y: low } = this.getTransform().transformPoint(end)
            if (right < this.canvas.width && low < this.canvas.height) written.push(text)
            write.call(this, text, x, y)
        }
    }""")
    with page.expect_download() as saved:
        page.get_by_text("Save picture").click()
    assert saved.value.suggested_filename == "vortices-2000-01-16.png"
    written = " ".join(page.evaluate("written"))
    for text in ("over 30 days", "2000-01-16: 3 vortices", *legend(page).values()):
        assert text in written
    with Image.open(saved.value.path()) as picture:
        counts = {to_hex(np.divide(rgb, 255)): n for n, rgb in picture.getcolors(10**6)}
    area = {text: counts.get(colour, 0) for colour, text in legend(page).items()}
    assert area["searched water"] / area["not searched"] == pytest.approx(3, rel=0.25)


def test_it_shows_in_a_notebook_and_level_by_level(page):
    result = layered({0: EDDIES, 200: []}, region=REGION)
    result["searched"].values[:, 1, :, 0] = 0
    page.set_content(lagvortex.plot.explore(result)._repr_html_())
    page.frame_locator("iframe").get_by_text("2000-01-01: 2 vortices").wait_for()
    frame = page.frames[1]
    assert meaning(frame, WEST) == "searched water"
    frame.get_by_role("combobox").select_option(label="200 m")
    frame.get_by_text("2000-01-01: 0 vortices").wait_for()
    assert meaning(frame, WEST) == "not searched"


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


@pytest.mark.parametrize("page", [PHONE], indirect=True)
def test_two_fingers_zoom_the_map_and_choose_nothing(page, address):
    show(page, address)
    x, y = page.evaluate(PIXEL, (184, -34))
    width = f"{MODEL}('map').x_range.end - {MODEL}('map').x_range.start"
    before, touch = page.evaluate(width), page.context.new_cdp_session(page)
    for kind, gap in (("Start", 10), *(("Move", gap) for gap in range(15, 45, 5)), ("End", 0)):
        fingers = [{"x": x + side * gap, "y": y, "id": side + 1} for side in (-1, 1) if gap]
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers})
        page.evaluate(PAINTED)
    assert page.evaluate(width) < 0.9 * before
    assert page.get_by_text("Clear track").is_hidden()


@pytest.fixture(scope="module")
def swaying(tmp_path_factory):
    """An eddy that drifts west and ends in a hook to the east, with a real one's values."""
    result = census([Eddy(184, -30, 60, u=-0.1, sway=(0.5, 15)), Eddy(184, -35, 40, polarity=-1)])
    result = result.assign({name: result[name].fillna(1) for name in PHYSICS})
    result["window_provisional"] = "window", [False, False, True]
    result.attrs["source_license"] = "</script><b>CC BY</b> & more"
    folder = tmp_path_factory.mktemp("swaying")
    lagvortex.export(result, folder / "a.csv")
    return lagvortex.plot.explore(result).save(folder / "a.html")


def choose(page, swaying):
    show(page, swaying.as_uri())
    page.mouse.click(*page.evaluate(PIXEL, (184, -30)))
    page.get_by_text("Clear track 0").wait_for()


def zoom(page, place, steps):
    """Turn the wheel over a place. Positive steps zoom in."""
    page.mouse.move(*page.evaluate(PIXEL, place))
    for _ in range(abs(steps)):
        page.mouse.wheel(0, -300 if steps > 0 else 300)
        page.evaluate(PAINTED)


def margins(page):
    """The picture of all that lies round the map: its axes and their labels."""
    page.evaluate(PAINTED)
    picture = np.array(Image.open(io.BytesIO(page.get_by_role("main").screenshot())))
    sides = "x", "y", "width", "height"
    x, y, width, height = (round(page.evaluate(f"{VIEW}.frame.bbox.{side}")) for side in sides)
    picture[y - 1 : y + height + 2, x - 1 : x + width + 2] = 0
    return picture


def test_a_track_stays_within_the_axes_and_leaves_no_specks(page, swaying):
    choose(page, swaying)
    zoom(page, (182, -30), 8)
    chosen = margins(page)
    page.keyboard.press("Escape")
    np.testing.assert_array_equal(margins(page), chosen)
    overlay = f"""() => {{
        const {{ canvas }} = {VIEW}.canvas_view.overlays
        const {{ data }} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height)
        return data.some(Boolean)
    }}"""
    page.mouse.move(0, 0)
    page.evaluate(PAINTED)
    assert not page.evaluate(overlay)


def test_arrowheads_follow_the_drift_and_keep_apart_at_any_zoom(page, swaying):
    choose(page, swaying)
    counts = []
    for steps in (0, 3, -3, -4):
        zoom(page, (181, -30), steps)
        heads = page.evaluate(f"{MODEL}('arrows').data")
        assert (np.subtract(heads["x_end"], heads["x_start"]) < 0).all()
        places = [(184, -30), *zip(heads["x_end"], heads["y_end"], strict=True)]
        pixels = np.array([page.evaluate(PIXEL, place) for place in places])
        assert all(np.hypot(*(a - b)) > 24 for a, b in combinations(pixels, 2))
        counts.append(len(heads["x_end"]))
    assert counts[1] > counts[0] > counts[3] > 0


def test_the_view_survives_a_resize_and_zooming_has_limits(page, swaying):
    show(page, swaying.as_uri())
    whole = np.ptp(page.evaluate(RANGES), axis=1)
    zoom(page, (182, -30), 3)
    before, width = np.array(page.evaluate(RANGES)), page.evaluate(f"{VIEW}.frame.bbox.width")
    page.set_viewport_size({"width": 1000, "height": 600})
    page.wait_for_function(f"{MODEL}('map').inner_width < {width}")
    page.evaluate(PAINTED)
    after, narrower = np.array(page.evaluate(RANGES)), page.evaluate(f"{VIEW}.frame.bbox.width")
    assert after.mean(axis=1) == pytest.approx(before.mean(axis=1))
    assert np.ptp(after[0]) / narrower == pytest.approx(np.ptp(before[0]) / width)

    page.set_viewport_size(LAPTOP["viewport"])
    page.wait_for_function(f"{MODEL}('map').inner_width == {width}")
    for steps, share in ((22, 1 / 2000), (-24, 2)):
        zoom(page, (182, -30), steps)
        assert np.ptp(page.evaluate(RANGES), axis=1) == pytest.approx(share * whole, rel=0.05)


@pytest.mark.parametrize("page", [SIDEWAYS], indirect=True)
def test_a_phone_held_sideways_shows_every_value_above_the_legend(page, swaying):
    show(page, swaying.as_uri())
    page.touchscreen.tap(*page.evaluate(PIXEL, (184, -30)))
    values, top = page.locator("dd").all(), page.get_by_role("list").bounding_box()["y"]
    assert len(values) > 12
    assert all(on_screen(page, value) and value.bounding_box()["y"] < top for value in values)
    assert page.get_by_role("main").bounding_box()["height"] > 200


def test_values_stand_under_their_own_track_and_match_the_csv(page, swaying):
    choose(page, swaying)
    page.get_by_role("slider").press("ArrowRight")
    page.mouse.move(*page.evaluate(PIXEL, (184, -35)))
    page.get_by_text("3, anticyclonic").wait_for()
    (row,) = pd.read_csv(swaying.with_suffix(".csv")).query("vortex == 3").itertuples()
    assert page.locator("#track").text_content().startswith(f"Track {row.track}: ")
    assert page.get_by_text(f"{row.radius:g} km").is_visible()
    page.mouse.move(0, 0)
    page.get_by_text("Track 0: 3 windows").wait_for()


def test_it_says_which_window_is_provisional_and_gives_the_credit(page, swaying):
    show(page, swaying.as_uri())
    for expected in (False, False, True):
        assert page.get_by_text("provisional", exact=True).is_visible() == expected
        page.get_by_role("slider").press("ArrowRight")
    assert on_screen(page, page.get_by_text("Licence: </script><b>CC BY</b> & more."))
