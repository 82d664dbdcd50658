"""The settings of the search for closed contours of height (docs/settings.md)."""

from dataclasses import dataclass

from lagvortex.criteria.settings import SharedChoices, WindowSettings
from lagvortex.parsing import above, as_number, at_least, one_of, option, required


@dataclass(frozen=True, kw_only=True)
class SshChoices(SharedChoices):
    #: The wavelength in km that the filter halves. 0 is no filter.
    high_pass: float = option(700.0, at_least(0))
    #: The least amplitude in m. A lesser bump on an eddy's flank is no extremum of its own.
    amplitude_min: float = option(0.004, above(0, 1))
    #: The greatest area between a contour and its best circle, over the circle's.
    shape_error_max: float = option(0.55, above(0, 2))


@dataclass(frozen=True, kw_only=True)
class SshSettings(SshChoices, WindowSettings):
    """The settings, after the data have filled in what the user left open."""

    method: str = option("ssh", one_of("ssh"))
    #: For how long the water is followed afterwards, if at all.
    days: float = required(as_number)
    reach: float = required(above(0))
