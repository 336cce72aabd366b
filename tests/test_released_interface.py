"""Whatever a release offered is still there, under the same name, position and default."""

import json
from pathlib import Path

import pytest

from tests.support.interface import interface

RELEASES = sorted((Path(__file__).parent / "saved").glob("interface-*.json"))


@pytest.fixture(scope="module")
def today():
    return interface()


def test_the_first_release_is_recorded():
    assert "interface-1f45f70.json" in [path.name for path in RELEASES]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
@pytest.mark.parametrize("part", ["calls", "results", "commands", "routes"])
def test_nothing_released_is_gone_or_changed(today, release, part):
    for name, arguments in json.loads(release.read_text("utf-8"))[part].items():
        assert name in today[part]
        now = today[part][name]
        assert {key: now.get(key) for key in arguments} == arguments, name
        added = {key: use for key, use in now.items() if key not in arguments}
        assert not [key for key, use in added.items() if use.endswith("required")], name
