"""The flow map of one window.

Particles advance a few maps at a time (a slab), in a box of the spline round their positions.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lagvortex.advection.velocity_spline import VelocitySpline
from lagvortex.geometry import Array, Bounds, Geometry, Indices
from lagvortex.kernels.advection import advance, bounds_of
from lagvortex.kernels.lanes import WIDTH

#: A slab spans at most this many maps, and this many cells of room around its particles.
SLAB_MAPS, SLAB_ROOM = 16, 10
#: A box is used again if it covers this many steps, which are those of a composed map.
_LEAST_STEPS = 4
#: Particles that spread over more cells than this go on in separate boxes, to bound memory.
_WIDEST_BOX = 256
#: A flow keeps this many boxes, in this much memory. One vortex needs a few for each slab.
_KEPT_BOXES, _KEPT_BYTES = 32, 16 * 2**20
#: Particles nearer to a pole than this (as a cosine of latitude: 88°) are invalid.
_POLAR_SCALE = 0.035
#: At the start DF is the identity, and ln det DF is 0.
UNSTRAINED = np.array([1, 0, 0, 1, 0], np.float32)

#: `kernels.advection.advance` without a path, or a function like it with a state of its own.
Advance = Callable[..., Any]
_advance = partial(advance, np.empty((0, 0)))


class Advected(NamedTuple):
    """Particles at the end of the window, in the shape that they were given; NaN if invalid."""

    x: Array
    y: Array
    #: DF in coordinates, on two leading axes.
    gradient: NDArray[np.float32]
    #: ln det DF. It is integrated from the divergence, since DF's own
    #: determinant cancels at high strain.
    log_determinant: NDArray[np.float32]


class FlowMap(Protocol):
    """The motion from one time to another: a `Flow`, or `ComposedMaps`."""

    @property
    def geometry(self) -> Geometry: ...

    def advect_with_gradient(self, x: ArrayLike, y: ArrayLike) -> Advected: ...

    def advect(self, points: ArrayLike) -> Array: ...


def _in_whole_lanes(numbers: Indices) -> Indices:
    """Repeat the last number until the count is a multiple of the SIMD width."""
    return np.concatenate([numbers, numbers[-1:].repeat(-len(numbers) % WIDTH)])


class _Particles(NamedTuple):
    """Particles that advance together, with their numbers in the caller's arrays."""

    numbers: NDArray[np.int64]
    position: Array
    state: NDArray[Any]

    def only(self, keep: NDArray[np.bool_]) -> "_Particles":
        chosen = _in_whole_lanes(np.flatnonzero(keep))
        return _Particles(
            self.numbers[chosen], self.position.take(chosen, 1), self.state.take(chosen, 1)
        )


def _joined(groups: list[_Particles], count: int) -> _Particles:
    """Put all the caller's particles back in order, with NaN for those that no group has kept."""
    position, like = np.full((2, count), np.nan), groups[0].state
    state = np.full((len(like), count), np.nan, like.dtype)
    for particles in groups:
        # Row by row, which is several times as quick.
        for row, kept in zip(
            (*position, *state), (*particles.position, *particles.state), strict=True
        ):
            row[particles.numbers] = kept
    return _Particles(np.arange(count), position, state)


class _KernelBox(NamedTuple):
    """The arguments of `advance` that describe a box of the spline."""

    arguments: tuple[Any, ...]
    top_speed: float
    #: Particles within these bounds have at least half of SLAB_ROOM round them.
    inner: Bounds
    #: It covers the times from the first to just before the second, which is in the next cell.
    period: tuple[float, float]

    def serves(self, period: tuple[float, float], bounds: Bounds) -> bool:
        """Tell whether particles within the bounds can go on in it during that time."""
        if period[0] < self.period[0] or period[1] >= self.period[1]:
            return False
        west, east, south, north = self.inner
        return west <= bounds[0] and bounds[1] <= east and south <= bounds[2] and bounds[3] <= north


def _kernel_box(spline: VelocitySpline, first: int, last: int, bounds: Bounds) -> _KernelBox:
    """Cut the box for the time cells `first` to `last`, with SLAB_ROOM round the bounds."""
    room = SLAB_ROOM * np.array(
        [-spline.x.spacing, spline.x.spacing, -spline.y.spacing, spline.y.spacing]
    )
    west, east, south, north = bounds + room
    rows = range(spline.y.cell(south), spline.y.cell(north) + 1)
    left, right = spline.x.cell(west), spline.x.cell(east) + 1
    columns = range(left, right + -(right + 3 - left) % WIDTH)
    box = spline.box(
        range(first - 1, last + 3),
        range(rows.start - 1, rows.stop + 2),
        range(columns.start - 1, columns.stop + 2),
    )
    blocked = box.blocked if len(box.blocked) == 1 else box.blocked[1:-2]
    barriers = np.zeros(blocked.shape, np.float32)
    barriers[:, :-1, :-1][blocked[:, 1:, 1:]] = np.nan
    y_axis = spline.y.for_kernel(rows)
    barriers[:, spline.geometry.x_scale(y_axis[0][3:-1]) < _POLAR_SCALE] = np.nan
    knots = spline.time.knots(range(first, last + 1))
    axes = knots, spline.x.for_kernel(columns), y_axis, spline.geometry.curvature
    barriers = barriers if np.isnan(barriers).any() else barriers[:0]
    # Rounding may put a window's end just outside the data's times.
    early = float(knots[3]) if first else -math.inf
    late = float(knots[-4]) if last < len(spline.time.nodes) - 2 else math.inf
    inner = tuple((bounds + room / 2).tolist())
    return _KernelBox((box.coefficients, barriers, *axes), box.top_speed, inner, (early, late))


@dataclass(frozen=True)
class Flow:
    """The motion from `start` over the signed `duration`, in equal steps of at most `step`."""

    velocity: VelocitySpline
    start: float
    duration: float
    step: float
    #: The boxes made last, newest first, since a search advects one vortex's water many times.
    boxes: list[_KernelBox] = field(default_factory=list, compare=False)

    @property
    def geometry(self) -> Geometry:
        return self.velocity.geometry

    @property
    def steps(self) -> int:
        return max(math.ceil(abs(self.duration) / self.step - 1e-9), 1)

    def finer(self) -> "Flow":
        return replace(self, step=self.step / 2)

    def coarser(self) -> "Flow":
        return replace(self, step=self.step * 2)

    def between(self, first: float, last: float) -> "Flow":
        """Return the part of the flow between two elapsed times."""
        return Flow(self.velocity, self.start + first, last - first, self.step, self.boxes)

    def advect_with_gradient(self, x: ArrayLike, y: ArrayLike) -> Advected:
        """Advect points and DF. A point that meets land or the data's edge becomes NaN."""
        start = np.array(np.broadcast_arrays(x, y), float)
        end, state = self.integrate(_advance, start, UNSTRAINED)
        return Advected(end[0], end[1], state[:4].reshape(2, 2, *state.shape[1:]), state[4])

    def advect(self, points: ArrayLike) -> Array:
        """Advect points (2, ...) without DF, which is faster."""
        end, marks = self.advect_through_land(points)
        return end + marks

    def advect_through_land(self, points: ArrayLike) -> tuple[Array, NDArray[np.float32]]:
        """Advect points as if none became invalid. Also return NaN for those that do, else 0."""
        end, marks = self.integrate(_advance, np.asarray(points, float), np.zeros(1, np.float32))
        return end, marks[0]

    def integrate(self, kernel: Advance, start: Array, first: NDArray[Any]) -> tuple[Array, Any]:
        """Run a kernel over the window. Return the end positions, and the kernel's state.

        `first` has the initial value of each row of that state.
        """
        shape, count = start.shape[1:], start[0].size
        numbers, steps = _in_whole_lanes(np.arange(count)), self.steps
        position = start.reshape(2, count).take(numbers, 1).astype(float, copy=False)
        initial = first[:, None].repeat(len(numbers), 1)
        times = self.start + self.duration * (np.arange(steps + 1) / steps)
        groups, speed, ended = [(_Particles(numbers, position, initial), 0)], 0.0, []
        while groups:
            particles, done = groups.pop()
            bounds, all_valid = bounds_of(particles.position)
            if not all_valid:
                groups.append((particles.only(np.isfinite(particles.position.sum(axis=0))), done))
            elif done == steps or not particles.numbers.size:
                ended.append(particles)
            elif halves := self._split(particles, bounds):
                groups += [(half, done) for half in halves]
            else:
                taken, speed = self._slab(kernel, particles, bounds, times[done:], speed)
                groups.append((particles, done + taken))
        _, end, state = ended[0] if ended[0].numbers is numbers else _joined(ended, count)
        end, state = end[:, :count], state[:, :count]
        return end.reshape(2, *shape), state.reshape(len(first), *shape)

    def steps_before(self, time: float) -> int:
        """Count the time steps between the flow's start and a time."""
        return round((time - self.start) / (self.duration or 1) * self.steps)

    def trajectories(self, points: Array) -> Array:
        """Return points (2, ...) at the start and after each time step, as (2, step, ...)."""

        def recording(position: Array, state: Array, times: Array, *box: Any) -> Any:
            marks = np.zeros((1, position.shape[1]), np.float32)
            return advance(state[2 * self.steps_before(times[0]) :], position, marks, times, *box)

        later = self.integrate(recording, points, np.zeros(2 * self.steps))[1]
        return np.concatenate([points, later]).reshape(-1, *points.shape).swapaxes(0, 1)

    def paths(self, points: Array, moments: Array) -> Array:
        """Advect points (2, ...) to the elapsed times `moments`, as (2, moment, ...)."""
        positions, before = [], 0.0
        for moment in moments:
            if moment != before:
                points = self.between(before, moment).advect(points)
            positions.append(points)
            before = moment
        return np.stack(positions, 1)

    def _split(self, particles: _Particles, bounds: Bounds) -> list[_Particles]:
        """Halve particles that have spread too far for one box. Otherwise return nothing."""
        west, east, south, north = bounds
        across = (east - west) / self.velocity.x.spacing
        up = (north - south) / self.velocity.y.spacing
        if max(across, up) <= _WIDEST_BOX:
            return []
        x, y = particles.position
        first = x < (west + east) / 2 if across >= up else y < (south + north) / 2
        return [particles.only(first), particles.only(~first)]

    def _slab(
        self, kernel: Advance, particles: _Particles, bounds: Bounds, times: Array, speed: float
    ) -> tuple[int, float]:
        """Advance as far as one box allows. Return the steps taken, and the box's top speed."""
        (west, east, south, north), soon = bounds, times[: _LEAST_STEPS + 1].tolist()
        h, curvature = abs(soon[1] - soon[0]), self.geometry.curvature

        def reach(speed: float) -> tuple[float, float]:
            poleward = (max(abs(south), abs(north)) + speed * h) * curvature
            return speed * h / max(math.cos(min(poleward, math.pi)), _POLAR_SCALE / 2), speed * h

        dx, dy = reach(speed)
        needed = west - dx, east + dx, south - dy, north + dy
        period = min(soon), max(soon)
        box = next((each for each in self.boxes if each.serves(period, needed)), None)
        box = box or self._new_box(times, h, needed)
        early, late = box.period
        covered = times[: np.count_nonzero((early <= times) & (times < late))]
        speed = max(speed, box.top_speed)
        return kernel(*particles[1:], covered, *box.arguments, reach(speed)), speed

    def _new_box(self, times: Array, h: float, bounds: Bounds) -> _KernelBox:
        """Cut a box for the first slab of these times, and keep it if there is room."""
        axis = self.velocity.time
        ends = times[: max(int(SLAB_MAPS * axis.spacing / max(h, 1e-300)), 1) + 1][[0, -1]]
        first, last = (min(max(axis.cell(t), 0), len(axis.nodes) - 2) for t in sorted(ends))
        self.boxes.insert(0, box := _kernel_box(self.velocity, first, last, bounds))
        del self.boxes[_KEPT_BOXES:]
        while sum(each.arguments[0].nbytes for each in self.boxes) > _KEPT_BYTES:
            self.boxes.pop()
        return box


class FlowSource(Protocol):
    """A flow in a form that can travel to another process."""

    def flow(self) -> Flow: ...

    def height(self, x: Array, y: Array, elapsed: float, high_pass: float) -> Array:
        """Return the filtered height on (y, x), if the flow is from one."""
