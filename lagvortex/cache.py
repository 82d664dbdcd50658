"""The user's cache folder, for what is compiled, made or downloaded once."""

import os
from pathlib import Path

from lagvortex.errors import LagvortexError


def cache_path() -> Path:
    from platformdirs import user_cache_dir

    return Path(os.environ.get("LAGVORTEX_CACHE") or user_cache_dir("lagvortex")).absolute()


def cache_folder() -> Path:
    """Return the cache folder, after making it if it does not exist."""
    folder = cache_path()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise LagvortexError(
            f"The cache folder {folder} cannot be made ({error.strerror}). "
            "Set LAGVORTEX_CACHE to a folder that you can write to."
        ) from None
    return folder
