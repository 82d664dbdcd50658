"""A Sphinx extension that makes a site of pages which are written to be read in the repository.

They hold no directive. The lists of `index.md` become the site's contents, links to the gallery's
scripts become links to their pages, and the reference of functions and commands is added.
"""

import inspect
import re
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

import lagvortex

SOURCE = Path(__file__).parents[1]
_SCRIPT = r"\(gallery/(\w+)\.py\)"
#: The reference that the site has in place of these places in the repository.
_TARGETS = {
    "gallery/README.rst": "examples/index.rst",
    "../lagvortex/api": "functions.rst",
    "../lagvortex/cli": "commands.rst",
    "../CONTRIBUTING.md": "CONTRIBUTING.md",
}


def in_the_index_order(script: str) -> int:
    """Sort the gallery as `index.md` lists it. A script that it lacks is an error."""
    return re.findall(_SCRIPT, (SOURCE / "index.md").read_text("utf-8")).index(Path(script).stem)


def write_reference(*_: Any) -> None:
    lines = ["Functions", "========="]
    for space in (lagvortex, lagvortex.stats, lagvortex.plot):
        names = [name for name in space.__all__ if callable(getattr(space, name))]
        names.sort(key=lambda name: inspect.isclass(getattr(space, name)))
        lines += ["", space.__name__, "-" * len(space.__name__), ""]
        lines += [".. autosummary::", "   :toctree: functions", "   :signatures: none", ""]
        lines += [f"   ~{space.__name__}.{name}" for name in names]
    (SOURCE / "functions.rst").write_text("\n".join(lines) + "\n")
    (SOURCE / "commands.rst").write_text(
        "Commands\n========\n\n"
        ".. click:: lagvortex.cli:_lagvortex\n   :prog: lagvortex\n   :nested: full\n"
    )


def _thumbnails(paragraph: re.Match[str]) -> str:
    scripts = " ".join(f"gallery/{name}.py" for name in re.findall(_SCRIPT, paragraph[0]))
    return f"```{{eval-rst}}\n.. minigallery:: {scripts}\n```\n"


def _contents(index: str) -> str:
    """Make a part of the side bar for each heading, from the links that begin its list's items."""
    parts = []
    for section in index.split("\n## ")[1:]:
        if pages := re.findall(r"^- \[(.+?)\]\((.+?)\)", section, re.MULTILINE):
            entries = "".join(f"{text} <{page}>\n" for text, page in pages)
            caption = section.partition("\n")[0]
            parts.append(f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n")
    return "".join(parts)


def adapt_page(app: Sphinx, name: str, source: list[str]) -> None:
    if app.env.doc2path(name).suffix != ".md":
        return
    text = re.sub(r"^In the gallery:(.+\n)+", _thumbnails, source[0], flags=re.MULTILINE)
    for place, page in _TARGETS.items():
        text = text.replace(f"]({place})", f"]({page})")
    text = re.sub(_SCRIPT, r"(examples/\1.rst)", text).replace("](docs/", "](")
    source[0] = text + _contents(text) * (name == "index")


def link_pages(*arguments: Any) -> None:
    """Make links of the pages that a docstring names. Its lines are the last argument."""
    lines = arguments[-1]
    lines[:] = [re.sub(r"docs/(\w+)\.md", r"see :doc:`/\1`", line) for line in lines]


def setup(app: Sphinx) -> None:
    app.setup_extension("sphinx.ext.autodoc")
    app.connect("config-inited", write_reference)
    app.connect("source-read", adapt_page)
    app.connect("autodoc-process-docstring", link_pages)
