"""Programs written against a release keep working: nothing that it offered is gone or changed."""

import json
from pathlib import Path

import pytest
from released.make_samples import surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def now():
    return json.loads(json.dumps(surface()))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_names_settings_and_presets_stay(released, now):
    for kind in ("names", "settings_members"):
        assert set(released[kind]) <= set(now[kind])
    options = released["options"]
    assert {name: now["options"].get(name, "gone") for name in options} == options
    for name, values in released["presets"].items():
        # To stay as it was, a preset may have to name a setting that came later.
        assert {k: v for k, v in now["presets"][name].items() if k in options} == values


def test_every_call_still_binds_as_it_did(released, now):
    for function, before in released["functions"].items():
        after = now["functions"][function]
        assert {name: after.get(name) for name in before} == before, function
        old, new = ([k for k, v in each.items() if v[0] in BY_POSITION] for each in (before, after))
        assert new[: len(old)] == old, function
        for name in after.keys() - before.keys():
            kind, *default = after[name]
            assert default or kind.startswith("VAR_"), f"{function} now needs {name}"


def test_commands_flags_and_their_choices_stay(released, now):
    for command, flags in released["commands"].items():
        for flag, choices in flags.items():
            offered = now["commands"][command][flag]
            assert not offered or (choices and set(choices) <= set(offered)), (command, flag)
