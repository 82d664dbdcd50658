"""What SOURCE names: a shipped entry, an entry of a catalog, paths, globs or a dataset."""

import glob
import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from lagvortex.errors import LagvortexError, did_you_mean
from lagvortex.velocity.options import SourceOptions
from lagvortex.velocity.readers.base import SourcePart
from lagvortex.velocity.sources import catalog
from lagvortex.velocity.sources.addresses import absolute, parts_at

_CATALOG_ENTRY = re.compile(r"(.+\.ya?ml)(?::(.*))?", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """The parts that a source's name stands for, and what its catalog says of them."""

    #: With `options`, this opens the source again from any folder.
    name: str
    options: SourceOptions
    parts: list[SourcePart]
    #: Options and settings from the catalog's metadata.
    suggested: dict[str, Any] = field(default_factory=dict)
    defaults: dict[str, Any] = field(default_factory=dict)


def resolve(source: Any, options: SourceOptions) -> Source:
    if options.grid:
        options = replace(options, grid=absolute(options.grid))
    if paths := _listed(source):
        _refuse_params(options, "A list of paths")
        parts = [part for path in paths for part in parts_at(path)]
        return Source(json.dumps(paths, ensure_ascii=False), options, parts)
    if not isinstance(source, str | os.PathLike):
        _refuse_params(options, "A dataset")
        return Source("xarray.Dataset", options, _parts_of(source, "the source"))
    text = os.fspath(source)
    if match := _CATALOG_ENTRY.fullmatch(text):
        path, entry = absolute(match[1]), match[2] or ""
        return _from_catalog(path, entry, f"{path}:{entry}", options)
    if isinstance(source, str) and re.fullmatch(r"[\w-]+", text):
        # Names come first, so that a folder called "agulhas" does not hide the sample.
        name = text if os.path.exists(text) else text.lower()
        if name in (shipped := catalog.shipped_entries()):
            return _from_catalog(shipped[name], name, name, options)
        if not os.path.exists(text):
            raise LagvortexError(
                f"'{text}' is neither a file nor a built-in source. {did_you_mean(text, shipped)}"
            )
    path = absolute(text)
    _refuse_params(options, "A glob" if glob.has_magic(path) else "A path")
    return Source(path, options, parts_at(path))


def _listed(source: Any) -> list[str]:
    """Return the paths of a list, also of one that a result recorded. Any other gives none."""
    if isinstance(source, str) and source.startswith('["') and source.endswith('"]'):
        source = json.loads(source)
    if not isinstance(source, list | tuple | set | Iterator):
        return []
    paths = list(source)
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise LagvortexError(
            "A list as the source must hold paths, and at least one. If it came from a glob, check "
            "the pattern. Join datasets with xarray first."
        )
    return sorted({absolute(os.fspath(path)) for path in paths})


def short_name(name: str) -> str:
    """Shorten a source's name for the screen."""
    first, *rest = _listed(name) or [name]
    return f"{first} and {len(rest):,} more" if rest else first


def _from_catalog(path: str, entry: str, name: str, options: SourceOptions) -> Source:
    params = dict(options.params or {})
    if name == entry and params.get("root"):
        params["root"] = absolute(str(params["root"]))
    reader, metadata = catalog.open_entry(path, entry, params)
    suggested = metadata.get("lagvortex") or {}
    if not isinstance(suggested, dict) or not isinstance(suggested.get("defaults", {}), dict):
        raise LagvortexError(
            f"The metadata 'lagvortex' of {name} must be a mapping of options, and its "
            "'defaults' a mapping of settings (docs/data.md)."
        )
    return Source(
        name,
        replace(options, params=params or None),
        _parts_of(reader, name),
        {key: value for key, value in suggested.items() if key != "defaults"},
        dict(suggested.get("defaults", {})),
    )


def _parts_of(source: Any, name: str) -> list[SourcePart]:
    # Imported here, since plain files need neither xarray nor intake's readers.
    from lagvortex.velocity.sources.entries import parts_of_object

    return parts_of_object(source, name)


def _refuse_params(options: SourceOptions, kind: str) -> None:
    if options.params:
        raise LagvortexError(
            f"{kind} has no parameters, but {', '.join(options.params)} was given. "
            "Parameters belong to catalog entries."
        )
