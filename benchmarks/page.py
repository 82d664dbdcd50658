"""How fast the interactive page answers when it holds all the vortices that it may.

Usage: python benchmarks/page.py [WINDOWS ...]

The census is million.py's, on the globe, with ragged coasts that differ between the windows.
A time runs from the input until the browser has painted the map. It needs `chromium` on the path.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import million
import numpy as np
from playwright.sync_api import sync_playwright
from scipy.ndimage import gaussian_filter

import lagvortex
from lagvortex.plot.page_data import MOST_VORTICES

#: Reading a pixel makes the browser finish the drawing that it has queued.
ANSWER = """async (window) => {
    const view = Bokeh.index.find_one(Bokeh.documents[0].get_model_by_name("map"))
    const [slider, began] = [document.getElementById("window"), performance.now()]
    slider.value = window
    slider.dispatchEvent(new Event("input"))
    await view.ready
    await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))
    await createImageBitmap(view.canvas_view.primary.canvas, 0, 0, 1, 1)
    return performance.now() - began
}"""


def write_page(windows: int, folder: Path) -> Path:
    million.WINDOWS = windows
    million.write_store(MOST_VORTICES, folder / "census.zarr", boundaries=True)
    census = lagvortex.open_result(folder / "census.zarr")
    noise = np.random.default_rng(0).normal(size=census["searched"].shape[1:])
    height = gaussian_filter(noise, 8)
    levels = height.std() * np.linspace(-0.7, -0.5, windows)[:, None, None]
    census["searched"] = census["searched"] * (height > levels)
    return lagvortex.plot.explore(census).save(folder / "census.html")


with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    for windows in map(int, sys.argv[1:] or (318, 12, 2)):
        with tempfile.TemporaryDirectory() as folder:
            path = write_page(windows, Path(folder))
            page = browser.new_page(viewport={"width": 1280, "height": 720})
            began = time.monotonic()
            page.goto(path.as_uri(), timeout=120_000)
            page.locator("#heading", has_text="vortices").wait_for(timeout=120_000)
            opening = time.monotonic() - began
            page.wait_for_timeout(2000)
            answers = [page.evaluate(ANSWER, k % windows) / 1000 for k in range(1, 11)]
            print(
                f"{windows} windows: {path.stat().st_size / 1e6:.0f} MB, opens in {opening:.1f} s. "
                f"The slider takes {np.median(answers):.2f} s, and at most {max(answers):.2f} s."
            )
            page.close()
