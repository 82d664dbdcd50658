"""One share of a census's windows."""

import re
from dataclasses import dataclass
from typing import Any

from lagvortex.errors import LagvortexError


@dataclass(frozen=True)
class Shard:
    """Share K of N has every Nth window, so each gets every season, and a later end moves none."""

    #: It counts from 1.
    number: int = 1
    count: int = 1

    @classmethod
    def parse(cls, value: Any) -> "Shard":
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", str(value))
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise LagvortexError(
                f"shard is {value!r}, but must be K/N with K from 1 to N, such as 3/16."
            )
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.count}"

    def numbers(self, windows: int) -> range:
        """Return this shard's windows, in a census of so many."""
        return range(self.number - 1, windows, self.count)


#: A census that is not split.
WHOLE = Shard()
