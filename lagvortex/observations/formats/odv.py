"""Ocean Data View's generic spreadsheet, which SeaDataNet also uses (ODV User's Guide)."""

import re
from collections.abc import Iterator
from itertools import dropwhile

import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.observations.delimited import Delimited, TextFile, read_rows

#: ODV may add a column's role and type to its label.
_SUFFIX = r":(METAVAR|PRIMARYVAR|DOUBLE|FLOAT|INTEGER|SHORT|BYTE|(INDEXED_)?TEXT)\b.*"
_STATION_TIME, _SAMPLE_TIME = "yyyy-mm-dd", "time_iso8601"


def _from_labels(text: TextFile) -> Iterator[tuple[int, str]]:
    lines = enumerate(text.lines(), 1)
    return dropwhile(lambda each: each[1].startswith("//") or not each[1].strip(), lines)


def is_odv(text: TextFile) -> bool:
    _, labels = next(_from_labels(text), (0, ""))
    return bool(re.match(r"Cruise(:[\w:]+)?[\t;]Station\b", labels, re.IGNORECASE))


def read_odv(text: TextFile) -> Delimited:
    lines = _from_labels(text)
    number, labels = next(lines)
    separator = "\t" if "\t" in labels else ";"
    names = [re.sub(_SUFFIX, "", each).strip() for each in labels.rstrip().split(separator)]

    def whole_rows() -> Iterator[str]:
        for _, line in lines:
            # A row may leave out its last cells, but one that lacks its end was cut.
            lacking = (len(names) - 1 - line.count(separator)) * line.endswith(("\n", "\r"))
            yield "" if line.startswith("//") else line.rstrip("\r\n") + separator * max(lacking, 0)

    table = read_rows(whole_rows(), number, separator, names, text.name)
    frame = table.frame
    blank = [(cells.str.strip() == "").to_numpy(bool) for _, cells in frame.items()]
    # A station's later rows leave all its metadata empty, and those are the first columns.
    place = [k for k, name in enumerate(names) if re.match(r"(?i)l(on|at)", name)][:2]
    later = np.all([blank[k] for k in (0, 1, *place)], axis=0)
    if later[:1].any():
        raise LagvortexError(f"Line {table.lines[0]} of {text.name} is of no station. Give it one.")
    first_row = np.maximum.accumulate(np.where(later, 0, np.arange(len(frame))))
    for k in range(len(names) if later.any() else 0):
        if not blank[k][later].all():
            break
        frame.isetitem(k, frame.iloc[:, k].array.take(first_row))
    station, sample = (
        next((name for name in names if name.lower().startswith(kind)), None)
        for kind in (_STATION_TIME, _SAMPLE_TIME)
    )
    if station and sample:  # The samples of a time series have times of their own.
        frame[sample] = frame[sample].mask(frame[sample].str.strip() == "", frame[station])
        frame = frame.rename(columns={station: "Start of station", sample: "time"})
    return table._replace(frame=frame)
