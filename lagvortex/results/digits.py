"""Numbers with the digits that they deserve (docs/trust.md)."""

import math


def rough(value: float, digits: int = 2) -> str:
    """Write a radius, an area, a volume or a transport, which a small error changes by tenths."""
    if math.isnan(value):
        return "-"
    if not value or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.{max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)}f}"
