"""Public sample files: from LAGVORTEX_DATA, or downloaded once. Either way they are checked."""

import hashlib
import os
from pathlib import Path

from lagvortex.cache import cache_folder
from lagvortex.errors import LagvortexError


def fetch_sample(url: str, sha256: str) -> Path:
    name = url.rsplit("/", 1)[-1]
    folder = os.environ.get("LAGVORTEX_DATA")
    if folder and (local := Path(folder, name).absolute()).is_file():
        if not _matches(local, sha256):
            raise LagvortexError(
                f"{local} is not the published file: its checksum differs. "
                f"Download it again from {url}."
            )
        return local
    cached = cache_folder() / name
    if not (cached.is_file() and _matches(cached, sha256)):
        _download(url, sha256, cached)
    return cached


def _matches(path: Path, sha256: str) -> bool:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == sha256


def _download(url: str, sha256: str, path: Path) -> None:
    """Download with pooch, which moves the file into place only when its checksum holds."""
    import pooch

    try:
        pooch.retrieve(url, f"sha256:{sha256}", fname=path.name, path=path.parent)
    except (OSError, ValueError) as error:
        reason = "its checksum differs" if type(error) is ValueError else type(error).__name__
        raise LagvortexError(
            f"The sample could not be downloaded from {url} ({reason}). Fetch it another way, "
            "and set LAGVORTEX_DATA to its folder."
        ) from None
