"""The reference lists all that is public."""

import inspect
import re
import subprocess
import sys

import pytest

import importers
import leaveby
import planner
from planner.queries.inputs.options import DEFAULTS
from tests.support.manual import COMMANDS, ROOT

TEXT = (ROOT / "docs" / "reference.md").read_text("utf-8")


def _section(heading):
    return TEXT.split(f"\n## {heading}\n")[1].split("\n## ")[0]


def _words(text):
    return set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`]*)`", text))))


def _row(heading, name):
    """The words of the rows whose first cell names something."""
    rows = re.findall(rf"^\|(?:[^|\n]*, | )`{name}[`(].*", _section(heading), re.MULTILINE)
    assert rows, f"{name} is missing under '{heading}'"
    return _words(" ".join(rows))


def _public(cls):
    names = [*dir(cls), *getattr(cls, "__dataclass_fields__", ())]
    return {name for name in names if not name.startswith("_")}


def _arguments(member):
    if not inspect.isfunction(member):
        return set()
    parameters = inspect.signature(member).parameters.values()
    return {each.name for each in parameters if each.kind != each.VAR_KEYWORD} - {"self", *DEFAULTS}


@pytest.mark.parametrize("package", [leaveby, planner, importers], ids=lambda each: each.__name__)
def test_every_public_name_is_listed_with_its_arguments(package):
    for name in package.__all__:
        assert not _arguments(getattr(package, name)) - _row(package.__name__, name), name


def test_every_method_of_a_network_is_listed_with_its_arguments():
    for name in _public(leaveby.Network):
        assert not _arguments(getattr(leaveby.Network, name)) - _row("Network", name), name


@pytest.mark.parametrize("result", [leaveby.Journey, leaveby.Leg], ids=lambda each: each.__name__)
def test_every_part_of_a_journey_is_listed(result):
    assert not _public(result) - _row("Results", result.__name__)


def test_the_options_are_listed():
    listed = re.findall(r"^\| [^|`]+ \| (`.*)", _section("Options"), re.MULTILINE)
    assert _words(" ".join(listed)) == set(DEFAULTS)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_is_listed_with_its_flags(name):
    options = {f"--{option.replace('_', '-')}" for option in DEFAULTS}
    spellings = [set(each.opts) for each in COMMANDS[name].params if each.opts[0].startswith("-")]
    own = {word for word in _row("Commands", name) if word.startswith("-")}
    shared = options | _words(_section("Commands").split("\n|")[0])
    assert not [each for each in spellings if not each & (own | shared)]
    assert not own.difference(*spellings)


def test_importers_loads_no_reader_until_one_is_asked_for():
    script = "import importers, sys; sys.exit(bool({'numpy', 'pandas'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0
