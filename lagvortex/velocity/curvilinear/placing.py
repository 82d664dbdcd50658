"""One set of positions for a source, and where each variable's points lie among them."""

from collections.abc import Sequence

import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.velocity.conventions.pairs import CENTRE, Pair, stagger
from lagvortex.velocity.curvilinear.points import Offset, Points
from lagvortex.velocity.curvilinear.sites import Atlas, FileSite, rank


class Placing:
    """Offsets are measured where a variable has positions, and else follow from its dimensions."""

    def __init__(self, atlas: Atlas, names: Sequence[str], may_be_staggered: bool) -> None:
        self.atlas, self.sites = atlas, [atlas.site(name) for name in names]
        self.doubts: list[str] = []
        kinds = "uv" if may_be_staggered else CENTRE * len(names)
        pairs = [atlas.beside(site, kind) for site, kind in zip(self.sites, kinds, strict=True)]
        own = [self._own(pair, site) for pair, site in zip(pairs, self.sites, strict=True)]
        self._pair, self.points = self._base(pairs[0], own[0])
        #: Where the positions come from, if they are stored.
        self.names = (self._pair.lon, self._pair.lat) if self._pair else ()
        self.offsets = [
            self._measured(points, site) if points else self._inferred(site, kind)
            for points, site, kind in zip(own, self.sites, kinds, strict=True)
        ]
        of_nemo = self._pair and self._pair.lon.startswith(("nav_lon", "glam"))
        if may_be_staggered and of_nemo and not self.staggered:
            self._part_merged()

    @property
    def staggered(self) -> bool:
        return self.offsets[0] != self.offsets[-1]

    def of_centres(self, site: FileSite) -> Offset | None:
        """For a mask or an angle. None if it is not on this grid."""
        pair, (u, *_, v) = self.atlas.beside(site, CENTRE), [*self.sites, self.sites[-1]]
        listed = site.header.text("coordinates").split()
        if pair and (pair.point or pair.lon in listed or self.atlas.is_grid_file(site.part)):
            return self.atlas.points(pair).offset_in(self.points)
        if site.shape == (u.shape[0], v.shape[1]):
            return self.offsets[0][0], self.offsets[-1][1]
        return None

    def _own(self, pair: Pair | None, site: FileSite) -> Points | None:
        """Stored positions come before a projection, whose attributes are often incomplete."""
        if pair:
            return self.atlas.points(pair)
        return None if any(self.atlas.usable(self.atlas.near(site))) else self.atlas.projected(site)

    def _base(self, pair: Pair | None, own: Points | None) -> tuple[Pair | None, Points]:
        """A grid file's positions are preferred: they have no holes, and often more digits."""
        atlas, site = self.atlas, self.sites[0]
        if own is None:
            if pair := next(atlas.usable(atlas.near(site)), None):
                return pair, atlas.points(pair)
            lack = f"Nor has {atlas.options.grid} any of that shape. " if atlas.grid else ""
            raise LagvortexError(
                f"'{site.name}' in {site.part.label} has no usable longitudes and latitudes for "
                f"its {site.shape[1]} × {site.shape[0]} points. {lack}Give the model's grid file: "
                "--grid FILE."
            )
        offered = list(atlas.usable(atlas.in_grid_file()))
        for other in offered:
            offset = own.offset_in(atlas.points(other))
            if offset and not np.any(np.mod(offset, 0.5)):
                same_piece = other in atlas.near(site) and np.abs(offset).max() <= 1
                return (other, atlas.points(other)) if same_piece else (pair, own)
        if offered:
            raise LagvortexError(
                f"The positions in {atlas.options.grid} are not those of '{site.name}' in "
                f"{site.part.label}. Give the grid file of this model, or leave --grid out."
            )
        return pair, own

    def _measured(self, points: Points, site: FileSite) -> Offset:
        if not (offset := points.samples and points.offset_in(self.points)):
            raise self._apart(site)
        return offset

    def _inferred(self, site: FileSite, kind: str) -> Offset:
        if pair := self._named_for(site, kind):
            return self._measured(self.atlas.points(pair), site)
        centres = (p for p in self.atlas.near(site) if p.point in (CENTRE, ""))
        if not (pair := next(self.atlas.usable(list(centres)), None)):
            raise self._apart(site)
        there = self.atlas.site_of(pair)
        down, across = (
            stagger(*((s.part, s.variables, s.dims[k], s.shape[k]) for s in (site, there)))
            for k in (0, 1)
        )
        if down is None or across is None:
            raise self._apart(site)
        row, column = self._measured(self.atlas.points(pair), site)
        return row + down, column + across

    def _named_for(self, site: FileSite, kind: str) -> Pair | None:
        """Positions in another file that have the variable's dimensions, or its letter."""
        fitting = []
        for pair in self.atlas.near(site):
            there = self.atlas.site_of(pair)
            if there.shape == site.shape and (there.dims == site.dims or pair.point == kind):
                fitting.append((there.dims != site.dims, rank(pair, kind), pair))
        fitting.sort(key=lambda each: each[:2])
        return next(self.atlas.usable([pair for *_, pair in fitting]), None)

    def _part_merged(self) -> None:
        """NEMO's u and v with the same nav_lon: merged by a user, or written by an old version."""
        u, v = self.sites
        pairs = [self._named_for(site, kind) for site, kind in zip(self.sites, "uv", strict=True)]
        faces = [
            self._measured(self.atlas.points(pair), u)
            for pair, kind in zip(pairs, "uv", strict=True)
            if pair and pair.point == kind
        ]
        apart = u.part is not v.part or u.header.dims != v.header.dims
        if len(faces) == 2 and (apart or self.offsets[0] in faces):
            self.offsets = faces
        elif apart:
            model = u.variables["nav_lon"].text("nav_model") if "nav_lon" in u.variables else ""
            row, column = self.offsets[0]
            row, column = row - 0.5 * (model == "grid_V"), column - 0.5 * (model == "grid_U")
            self.offsets = [(row, column + 0.5), (row + 0.5, column)]
            self.doubts.append(
                f"'{u.name}' and '{v.name}' have the same positions, but look like NEMO's U and V. "
                "They are taken to lie on the east and north faces of the cells. To be sure of "
                "their places, give the mesh file: --grid FILE."
            )

    def _apart(self, site: FileSite) -> LagvortexError:
        return LagvortexError(
            f"The points of '{site.name}' in {site.part.label} cannot be placed on the grid of "
            f"{', '.join(self.names) or self.sites[0].name}. Cut u, v and the grid file alike, and "
            "keep the longitudes and latitudes of each."
        )
