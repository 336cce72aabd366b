"""Whatever a release offered is still there, under the same name, position and default."""

import json
from pathlib import Path

import pytest

from tests.support.interface import interface

RELEASES = sorted((Path(__file__).parent / "saved").glob("interface-*.json"))


@pytest.fixture(scope="module")
def today():
    return interface()


def became_optional(before, now):
    """An argument that had to be given, and may now be left out, breaks no program."""
    return before.endswith("required") and now in [
        before.replace("required", default) for default in ("None", "optional")
    ]


def test_the_first_release_is_recorded():
    assert "interface-1f45f70.json" in [path.name for path in RELEASES]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
@pytest.mark.parametrize("part", ["calls", "results", "commands", "routes"])
def test_nothing_released_is_gone_or_changed(today, release, part):
    for name, arguments in json.loads(release.read_text("utf-8"))[part].items():
        assert name in today[part]
        now = today[part][name]
        changed = {key: now.get(key) for key, use in arguments.items() if now.get(key) != use}
        assert not [key for key in changed if not became_optional(arguments[key], changed[key])], (
            name,
            changed,
        )
        added = {key: use for key, use in now.items() if key not in arguments}
        assert not [key for key, use in added.items() if use.endswith("required")], name
