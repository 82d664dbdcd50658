"""Sphinx's settings for the manual. `make docs` builds it from a copy of `docs/`."""

import os
import sys
import warnings
from pathlib import Path

import lagvortex

sys.path.insert(0, str(Path(__file__).parent))

project = html_title = "lagvortex"
release = lagvortex.__version__
extensions = [
    "myst_parser",
    "pages",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["gallery", "site"]
default_role = "literal"
myst_heading_anchors = 3
# Quotes stay straight, since most of them are round values that a reader may copy.
smartquotes_action = "D"

autodoc_typehints = "none"
autosummary_generate = ["functions.rst"]
templates_path = [str(Path(__file__).with_name("templates"))]
napoleon_use_param = napoleon_use_rtype = False

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = html_copy_source = False
copybutton_prompt_text, copybutton_prompt_is_regexp = r">>> |\.\.\. |\$ ", True

SOURCE = Path(__file__).parents[1]
sphinx_gallery_conf = {
    "examples_dirs": str(SOURCE / "gallery"),
    "gallery_dirs": "examples",
    "backreferences_dir": "examples/uses",
    "filename_pattern": r"\.py",
    "within_subsection_order": "pages.in_the_index_order",
    "abort_on_example_error": True,
    "capture_repr": ("_repr_html_",),
    "download_all_examples": False,
    "min_reported_time": float("inf"),
    "write_computation_times": False,
    "show_signature": False,
    "thumbnail_size": (480, 360),
}

# The gallery takes the real samples if this is set, and the build must not download them.
_DATA = Path(os.environ.pop("LAGVORTEX_DATA", "")).absolute()
_SAMPLES = "Ocean_geostrophic_velocity.mat", "dt_med_allsat_phy_l4_2005T2.nc"
if all((_DATA / name).is_file() for name in _SAMPLES):
    os.environ["LAGVORTEX_DATA"] = str(_DATA)
# A script's warnings are part of its page, where the path of their source would only distract.
warnings.formatwarning = lambda message, *_: f"Warning: {message}\n"
