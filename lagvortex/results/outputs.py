"""An output's path: checked before any long work, and written all or not at all."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lagvortex.errors import LagvortexError
from lagvortex.results.schema import WORK

PathLike = str | os.PathLike[str]
RESULT_SUFFIXES = (".nc", ".zarr")


def check_output(
    path: PathLike, overwrite: bool = False, suffixes: Sequence[str] = RESULT_SUFFIXES
) -> Path:
    """Refuse, before any long work, an output that could not or must not be written."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in suffixes:
        raise LagvortexError(
            f"The suffix of {path} picks its format. End it with one of: {', '.join(suffixes)}."
        )
    if not path.parent.is_dir():
        raise LagvortexError(f"The folder {path.parent} does not exist. Create it first.")
    if not os.access(path.parent, os.W_OK | os.X_OK):
        raise LagvortexError(f"The folder {path.parent} is not writable. Choose another output.")
    if path.is_dir():
        attrs = _zarr_attrs(path)
        if "format_version" not in attrs or "geometry" not in attrs:
            raise LagvortexError(
                f"{path} is a folder that holds no lagvortex result, so it is never overwritten. "
                "Choose another output."
            )
        if (path / WORK).exists():  # An export of a census has no such folder.
            raise LagvortexError(
                f"{path} holds a census, which is never overwritten. "
                "Choose another output, or delete it yourself."
            )
    if os.path.lexists(path) and not overwrite:
        raise LagvortexError(
            f"{path} exists. Choose another output, or replace it with --overwrite "
            "(overwrite=True in Python)."
        )
    return path


def _zarr_attrs(folder: Path) -> dict[str, Any]:
    """Read a folder's attributes in either Zarr format. Any other folder has none."""
    try:
        if (folder / "zarr.json").exists():
            return dict(json.loads((folder / "zarr.json").read_text())["attributes"])
        return dict(json.loads((folder / ".zattrs").read_text()))
    except (OSError, ValueError, KeyError, TypeError):
        return {}


@contextmanager
def atomic_output(
    path: PathLike, overwrite: bool = False, suffixes: Sequence[str] = RESULT_SUFFIXES
) -> Iterator[Path]:
    """Yield a draft path to write a file or folder to. It becomes `path` if the block succeeds."""
    path = check_output(path, overwrite, suffixes)
    # The draft is beside the output, because a rename is atomic only within one file system.
    scratch = Path(tempfile.mkdtemp(prefix=".lagvortex-", suffix=".part", dir=path.parent))
    draft, previous = scratch / f"draft{path.suffix.lower()}", scratch / "previous"
    try:
        yield draft
        check_output(path, overwrite, suffixes)  # Another run may have written it meanwhile.
        if os.path.lexists(path) and (path.is_dir() or draft.is_dir()):
            path.rename(previous)  # A rename cannot replace a folder.
        draft.replace(path)
    finally:
        if os.path.lexists(previous) and not os.path.lexists(path):
            previous.rename(path)
        shutil.rmtree(scratch, ignore_errors=True)
