"""Chooses the reader of a text table by its content."""

import io
import zipfile

from lagvortex.errors import LagvortexError
from lagvortex.observations.delimited import Delimited, Finder, TextFile, read_delimited
from lagvortex.observations.formats.odv import is_odv, read_odv
from lagvortex.observations.formats.seabass import is_seabass, read_seabass
from lagvortex.observations.formats.whp import is_whp, joined_casts, read_whp

_ADAPTERS = ((is_whp, read_whp), (is_odv, read_odv), (is_seabass, read_seabass))


def read_text(data: bytes, name: str, encoding: str | None, needed: Finder) -> Delimited:
    if data.startswith(b"PK\x03\x04"):
        return _casts_in_zip(data, name, encoding)
    text = TextFile.of(data, name, encoding)
    for fits, read in _ADAPTERS:
        if fits(text):
            return read(text)
    return read_delimited(text, needed)


def _casts_in_zip(data: bytes, name: str, encoding: str | None) -> Delimited:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = (each for each in sorted(archive.namelist()) if "__MACOSX" not in each)
            texts = [
                TextFile.of(archive.read(each), f"{each} in {name}", encoding)
                for each in members
                if each.lower().endswith(".csv")
            ]
    except zipfile.BadZipFile as error:
        raise LagvortexError(
            f"{name} is a workbook or an archive that is cut or damaged ({error}). Copy it again, "
            "or save its table as CSV."
        ) from None
    if not texts or not all(map(is_whp, texts)):
        raise LagvortexError(
            f"{name} is a workbook or an archive, but not of WHP Exchange files alone. Save its "
            "table as CSV."
        )
    return joined_casts([(text.name, read_whp(text)) for text in texts])
