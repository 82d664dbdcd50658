"""Census files: the flags of `lagvortex census` as YAML (docs/census.md)."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from lagvortex.errors import LagvortexError
from lagvortex.inputs import note_input
from lagvortex.parsing import count
from lagvortex.velocity import SourceOptions

#: The options that say where the work runs. One given directly replaces all of the file's.
CLUSTER_OPTIONS = ("workers", "scheduler", "cluster")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


def census_options(source: Any, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Collect a census's options, with `source` among them. Keywords override a census file."""
    given = {name: value for name, value in keywords.items() if value is not None}
    options = {"source": source}
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in (".yaml", ".yml"):
        options = _read(source)
        if "sources" in options or "entries" in options:
            raise LagvortexError(f"{source} is a catalog. Name its entry: {source}:ENTRY.")
        if not isinstance(options.get("source"), str | list):
            raise LagvortexError(f"{source} names no source. Add a line such as 'source: duacs'.")
    if given.keys() & CLUSTER_OPTIONS:
        options = {name: value for name, value in options.items() if name not in CLUSTER_OPTIONS}
    if "params" in given and "params" in options:
        below, above = (SourceOptions(params=each["params"]).params for each in (options, given))
        given["params"] = {**(below or {}), **(above or {})}
    options |= given

    if "workers" in options:
        options["workers"] = count("workers", options["workers"])
    for name in ("output", "scheduler", "report"):
        if not isinstance(options.get(name, ""), str | os.PathLike):
            raise LagvortexError(f"{name} is {options[name]!r}, but must be text.")
    cluster = options.get("cluster", {})
    if isinstance(cluster, str | os.PathLike):
        options["cluster"] = _read(cluster)
    elif not isinstance(cluster, Mapping):
        raise LagvortexError("cluster must be a file's name, or hold lines such as 'kind: slurm'.")
    elif cluster:
        options["cluster"] = _named(cluster, "The cluster section")
    return options


def _read(path: str | os.PathLike[str]) -> dict[str, Any]:
    note_input(Path(path).expanduser())
    try:
        # It is read as bytes, so that YAML's own rules pick UTF-8 or UTF-16.
        content = _value(yaml.compose(Path(path).expanduser().read_bytes(), yaml.BaseLoader))
    except OSError as error:
        raise LagvortexError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except yaml.reader.ReaderError:
        raise LagvortexError(f"{path} is not plain text in UTF-8. Save it as that.") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise LagvortexError(
            f"{path}, line {line}, is not valid YAML: {error.problem}. Write each line as "
            "'name: value', indent with spaces, and put quotes around a value with * or {."
        ) from None
    except RecursionError:
        raise LagvortexError(f"{path} has an alias inside itself. Remove it.") from None
    if not isinstance(content, dict):
        raise LagvortexError(f"{path} holds no options. Write each line as 'name: value'.")
    return _named(content, str(path))


def _named(options: Mapping[str, Any], where: str) -> dict[str, Any]:
    """Accept names with dashes, as flags have them, and drop empty values so defaults apply."""
    named = {name.replace("-", "_"): value for name, value in options.items()}
    if len(named) < len(options):
        raise LagvortexError(f"{where} gives an option both with - and with _. Remove one.")
    return {name: value for name, value in named.items() if value is not None}


def _value(node: yaml.Node | None) -> Any:
    """Convert a YAML node, but leave scalars as text for each option to parse, as flags do.

    YAML's own types would make 3600 of the wall time 1:00:00, 24 of 030 days, and an error of
    30 February, which a model's calendar has.
    """
    if isinstance(node, yaml.MappingNode):
        mapping: dict[str, Any] = {}
        for key, value in node.value:
            if (name := str(key.value)) in mapping:
                problem = f"'{name}' is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            mapping[name] = _value(value)
        return mapping
    if isinstance(node, yaml.SequenceNode):
        return [_value(item) for item in node.value]
    if not isinstance(node, yaml.ScalarNode):
        return None
    if node.style:  # The value was in quotes.
        return node.value
    if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", node.value):
        return int(node.value)
    return _WORDS.get(node.value.lower(), node.value)
