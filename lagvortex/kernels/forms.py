"""The direction of λ-lines half way through a window, for sixteen points at a time.

There a material vector has one squared length g₀ at the start and another, g₁, at the end, and
λ-lines are the null lines of g₁ − λ² g₀. Scaled, that form is (g₁ − g₀) − μ (g₁ + g₀), with
μ = (λ² − 1)/(λ² + 1). Null lines need no metric, so any right-handed chart will do.

A grid of forms is float32, with its channels first. They are those of g₁ − g₀ (half the trace, half
the diagonal's difference, the off-diagonal) and the last two of g₁ + g₀, all divided by half the
trace of g₁ + g₀.
"""

from typing import Any

from lagvortex.kernels.compiled import inlined
from lagvortex.kernels.lanes import at_least, at_most, floor, gather_four, root
from lagvortex.kernels.tensor import cubic_weights

FORM_CHANNELS = 5
#: The columns of a table of lines to trace: the section that each starts on, its seed there, its
#: μ, the sign of η, and its sense of travel, +1 anticlockwise.
LINE_COLUMNS = 5
SECTION, SEED, MU, SIGN, SENSE = range(LINE_COLUMNS)


@inlined
def null_direction(form: Any, mu: Any, sign: Any) -> Any:
    """Return the cosine and the sine of twice the angle of η±.

    Inside D_λ it is the paper's extension: the direction whose stretching is nearest to λ.
    """
    mean, p, q = form[0] - mu, form[1] - mu * form[3], form[2] - mu * form[4]
    inverse = 1.0 / root(p * p + q * q)
    wanted = -mean * inverse
    cosine = at_most(at_least(wanted, -1.0), 1.0)
    sine = -sign * root(1.0 - cosine * cosine)
    return (p * cosine - q * sine) * inverse, (p * sine + q * cosine) * inverse


@inlined
def weighted(values: Any, shift: int, first: Any, weights: Any) -> Any:
    """Sum four neighbouring values for each lane, with these weights."""
    a, b, c, d = gather_four(values, shift, first)
    return a * weights[0] + b * weights[1] + (c * weights[2] + d * weights[3])


@inlined
def stencil(position: Any, count: int) -> Any:
    """Return the first of the four points round each position, and their weights."""
    cell = at_most(at_least(floor(position), 1.0), count - 3.0)
    return cell - 1.0, cubic_weights(position - cell)
