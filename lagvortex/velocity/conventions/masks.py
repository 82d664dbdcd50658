"""Which variable marks land, and by which of its values."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagvortex.errors import LagvortexError, did_you_mean
from lagvortex.geometry import Array
from lagvortex.velocity.readers.base import SourceVariable, Variables
from lagvortex.velocity.readers.packing import numbers_in

#: The names of masks of cell centres, best first, and whether each is usually zero on land.
_NAMES = {
    r"mask_rho|tmask|tmaskutil|maskc|maskinc|hfacc|kmt|wet|(sea|ocean|water)_?mask": True,
    r"land_?mask|lsm|land_sea_mask": False,
    r"mask": None,
}
_STANDARD_NAMES = {"sea_binary_mask": True, "land_binary_mask": False}
_OF_FACES = re.compile(r"[uvf]mask\w*|\w*mask_?(u|v|psi|w|s)|wet_[uvc]")
_LAND_WORD = re.compile(r"^(?!no[tn]?_)(.*_)?(land|dry)($|_)")


class MaskRule(NamedTuple):
    """Land is where the mask has one of `values` or `bits`, if it declares them."""

    name: str
    values: tuple[float, ...] = ()
    bits: int = 0
    #: Without those: whether land is where the mask is zero. None if only the velocity can tell.
    zero_is_land: bool | None = None

    @property
    def declared(self) -> bool:
        return bool(self.values or self.bits)

    def land(self, mask: Array) -> NDArray[np.bool_]:
        if self.name.lower().startswith("hfac") and not self.declared:
            return ~(mask > 0)  # MITgcm's partial cells are water, however thin.
        whole = np.rint(np.nan_to_num(mask))  # Packing can turn 1 into 0.99999.
        if self.bits:
            return whole.astype(np.int64) & self.bits > 0
        return np.isin(whole, self.values) if self.values else (whole == 0) == self.zero_is_land


def mask_rule(variables: Variables, choice: str | None) -> MaskRule | None:
    """Find the land mask. `choice` is the user's NAME, or NAME:VALUE with the value on land."""
    maps = {name: variable for name, variable in variables.items() if len(variable.dims) >= 2}
    if choice:
        name, _, value = choice.partition(":")
        if name not in maps:
            raise LagvortexError(f"There is no mask '{name}'. {did_you_mean(name, maps)}")
        if value and not numbers_in(value):
            raise LagvortexError(f"mask is '{choice}', but must be NAME, NAME:VALUE or none.")
        return MaskRule(name, tuple(numbers_in(value))) if value else _rule(maps[name])
    rules = [_rule(each) for name, each in maps.items() if not _OF_FACES.fullmatch(name.lower())]
    for pattern in _NAMES:
        for rule in rules:
            if re.fullmatch(pattern, rule.name.lower()):
                return rule
    known = (
        r for r in rules if r.zero_is_land is not None or (r.declared and "mask" in r.name.lower())
    )
    return next(known, None)


def _rule(variable: SourceVariable) -> MaskRule:
    name, meanings = variable.name, variable.text("flag_meanings").lower().split()

    def flagged(attribute: str) -> list[float]:
        flags = numbers_in(variable.attrs.get(attribute, ()))
        return [
            flag for flag, word in zip(flags, meanings, strict=False) if _LAND_WORD.search(word)
        ]

    said = " ".join(variable.text(key) for key in ("long_name", "comment", "description")).lower()
    in_words = re.findall(r"\b(\d) ?(?:=|:|for|on|over|is) ?land\b", said)
    values = (
        flagged("flag_values")
        or [k for k in (0, 1) if variable.text(f"option_{k}").lower() == "land"]
        or list(map(float, re.findall(r"\bland ?= ?(\d)\b(?! ?=)", said) or in_words))
    )
    # The name counts most, since CROCO calls mask_rho a land_binary_mask though it is 1 on water.
    by_name = (zero for pattern, zero in _NAMES.items() if re.fullmatch(pattern, name.lower()))
    usual = [
        zero for zero in (*by_name, _STANDARD_NAMES.get(variable.standard_name)) if zero is not None
    ]
    bits = 0 if values else sum(map(int, flagged("flag_masks")))
    return MaskRule(name, tuple(values), bits, usual[0] if usual else None)
