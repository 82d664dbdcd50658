"""Longitudes and other periodic coordinates."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lagvortex.wrapping import beside, eastward, shifts_meeting, wrapped

# Eighths are exact in binary, so ends of periods are hit exactly.
angles = st.integers(-8000, 8000).map(lambda eighths: eighths / 8)


@given(angles, angles)
def test_wrapping_agrees_with_the_remainder(value, other):
    assert wrapped(value, other) == (value - other) % 360 + other
    assert abs(beside(value, other) - other) <= 180
    assert (beside(value, other) - value) % 360 == 0
    assert wrapped(value, other, None) == beside(value, other, None) == value


@pytest.mark.parametrize(("west", "east", "end"), [(170, -170, 190), (0, 10, 10), (180, -180, 540)])
def test_east_lies_east_of_west(west, east, end):
    assert eastward(west, east) == end


@given(angles, angles, st.integers(0, 400), st.integers(0, 400))
def test_every_copy_that_meets_a_range_is_listed(low, other, width, other_width):
    tried = 360.0 * np.arange(-10, 11)
    meeting = tried[(low + tried <= other + other_width) & (low + width + tried >= other)]
    found = shifts_meeting((low, low + width), (other, other + other_width), 360)
    assert found.tolist() == meeting.tolist()
