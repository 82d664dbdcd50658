"""A store that an earlier version made from a misread source is not continued in silence."""

import json

import numpy as np
import pytest
from velocity.layouts import small_ocean

import lagvortex
from lagvortex import LagvortexError, LagvortexWarning
from lagvortex.api.census import prepare

CENSUS = {"days": 1, "resolution": 1 / 8, "end": "2006-11-30"}
OCEAN = small_ocean()
OCEAN = OCEAN.copy(data={name: each.values / 20 for name, each in OCEAN.items()}).fillna(0.01)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """As the first release left it. That read every source below as it reads OCEAN."""
    path = tmp_path_factory.mktemp("misread") / "census.zarr"
    lagvortex.census(OCEAN, output=path, **CENSUS)
    metadata = json.loads((path / ".zmetadata").read_text())
    del (
        metadata["metadata"][".zattrs"]["reading_version"],
        metadata["lagvortex"],
        metadata["checksum"],
    )
    (path / ".zmetadata").write_text(json.dumps(metadata))
    return path


def with_attrs(**attrs):
    return OCEAN.assign(ugos=OCEAN.ugos.assign_attrs(attrs))


def stamped_at_the_end():
    ends = OCEAN.time.values
    bounds = ("time", "nv"), np.stack([ends - np.timedelta64(1, "D"), ends], 1)
    return OCEAN.assign(span=bounds).assign_coords(time=("time", ends, {"bounds": "span"}))


@pytest.mark.parametrize(
    "source",
    [
        OCEAN.assign(mask_rho=OCEAN.ugos[0].drop_vars("time") != 0.01),
        with_attrs(missing_value="0.01"),
        stamped_at_the_end(),
    ],
)
def test_a_source_that_now_reads_differently_is_refused(source, store):
    with pytest.raises(LagvortexError, match="misread it"):
        prepare(source, output=store, start="2006-11-29", **CENSUS)


def test_a_source_that_may_differ_in_other_maps_is_warned_of(store):
    with pytest.warns(LagvortexWarning, match="without its valid range"):
        prepare(with_attrs(valid_range=[-5.0, 5.0]), output=store, **CENSUS)


@pytest.mark.filterwarnings("error::lagvortex.LagvortexWarning")
def test_a_source_that_was_read_rightly_goes_on_but_not_with_other_options(store):
    assert prepare(OCEAN, output=store, **CENSUS).identity.start_label == "2006-11-29"
    with pytest.raises(LagvortexError, match="fill_gaps is not set in the store and 2 now"):
        prepare(OCEAN, output=store, fill_gaps=2, **CENSUS)
