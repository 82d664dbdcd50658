"""What SOURCE names: a shipped entry, an entry of a catalog, paths, globs or a dataset."""

import glob
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from lagvortex.errors import LagvortexError, bare_address, did_you_mean
from lagvortex.velocity.options import SourceOptions
from lagvortex.velocity.readers.base import SourcePart
from lagvortex.velocity.sources import catalog
from lagvortex.velocity.sources.addresses import absolute, parts_at
from lagvortex.velocity.sources.credit import credit_in
from lagvortex.velocity.sources.records import CATALOG_ENTRY, WITHHELD, recordable


@dataclass(frozen=True)
class Source:
    """The parts that a source's name stands for, and what its catalog says of them."""

    parts: list[SourcePart]
    #: The user's options, over those of the catalog.
    options: SourceOptions
    #: What a result records, by which the source is opened again from any folder.
    attrs: dict[str, str]
    #: The catalog's settings, and what it says of the data's makers and licence.
    defaults: dict[str, Any] = field(default_factory=dict)
    credit: dict[str, str] = field(default_factory=dict)


def _record(name: str, options: SourceOptions, **more: str) -> dict[str, str]:
    return recordable({"source": name, "source_options": options.to_json(), **more})


def resolve(source: Any, options: SourceOptions) -> Source:
    options = _with_absolute_grid(options)
    if paths := listed_paths(source):
        _refuse_params(options, "A list of paths")
        parts = [part for path in paths for part in parts_at(path)]
        return Source(parts, options, _record(json.dumps(paths, ensure_ascii=False), options))
    if not isinstance(source, str | os.PathLike):
        # Imported here, since plain files need neither xarray nor intake's readers.
        from lagvortex.velocity.sources.entries import parts_of_object

        _refuse_params(options, "A dataset")
        parts = parts_of_object(source, "the source")
        return Source(parts, options, _record("xarray.Dataset", options))
    text = os.fspath(source)
    if match := CATALOG_ENTRY.fullmatch(text):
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
    return Source(parts_at(path), options, _record(path, options))


def _with_absolute_grid(options: SourceOptions) -> SourceOptions:
    return replace(options, grid=absolute(options.grid)) if options.grid else options


def is_entry(source: Any) -> bool:
    """Tell whether a source is an entry of a catalog, built in or not."""
    text = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
    return bool(CATALOG_ENTRY.fullmatch(text)) or text.lower() in catalog.shipped_entries()


def listed_paths(source: Any) -> list[str]:
    """Return the paths of a list, also of one that a result recorded. Any other gives none."""
    if isinstance(source, str) and source.startswith('["') and source.endswith('"]'):
        with suppress(ValueError):  # It is then a path, which is refused as any other.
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
    first, *rest = listed_paths(name) or [name]
    first = bare_address(first)
    return f"{first} and {len(rest):,} more" if rest else first


def _from_catalog(path: str, entry: str, name: str, options: SourceOptions) -> Source:
    from lagvortex.velocity.sources.entries import local_files, parts_of_object

    params, built_in = dict(options.params or {}), name == entry
    if built_in and params.get("root"):
        params["root"] = absolute(str(params["root"]))
    with _hidden([] if built_in else params.values()):
        reader, metadata = catalog.open_entry(path, entry, params)
        suggested = metadata.get("lagvortex") or {}
        if not isinstance(suggested, dict) or not isinstance(suggested.get("defaults", {}), dict):
            raise LagvortexError(
                f"The metadata 'lagvortex' of {name} must be a mapping of options, and its "
                "'defaults' a mapping of settings (docs/data.md)."
            )
        parts, files = parts_of_object(reader, name), local_files(reader)
    defaults, declared = suggested.get("defaults", {}), suggested.get("public") or []
    suggested = {
        key: value for key, value in suggested.items() if key not in ("defaults", "public")
    }
    options = replace(options, params=params or None)
    attrs = _record(name, options)
    if not built_in:  # Its plain files and its options are recorded, to do without the catalog.
        # A value that is a part of a file's path is recorded with that anyway.
        paths = [file.removeprefix(os.path.dirname(path)) for file in files]
        public = [key for key, value in params.items() if any(str(value) in each for each in paths)]
        public += declared if isinstance(declared, list) else [declared]
        shown = {key: value if key in public else WITHHELD for key, value in params.items()}
        of_entry = replace(_with_absolute_grid(SourceOptions.from_keywords(suggested)), params=None)
        about = json.dumps({"files": files, "options": of_entry.given()}, ensure_ascii=False)
        attrs = _record(name, replace(options, params=shown or None), source_entry=about)
    return Source(parts, options.with_defaults(suggested), attrs, {**defaults}, credit_in(metadata))


@contextmanager
def _hidden(values: Iterable[Any]) -> Iterator[None]:
    """Keep these values out of a message, as a driver may repeat them. Local paths stay whole."""
    try:
        yield
    except LagvortexError as error:
        message = str(error)
        for value in filter(None, map(str, values)):
            pattern = rf"((?<!\S)/\S*)|(?<![^\W_]){re.escape(value)}(?![^\W_])"
            message = re.sub(pattern, lambda match: match[1] or "...", message)
        raise type(error)(message) from None


def _refuse_params(options: SourceOptions, kind: str) -> None:
    if options.params:
        raise LagvortexError(
            f"{kind} has no parameters, but {', '.join(options.params)} was given. "
            "Parameters belong to catalog entries."
        )
