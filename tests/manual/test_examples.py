"""The Python and the `leaveby` commands on every page run, in order, on the synthetic town.

A page defines every name that it uses. `example_files` stands in for the reader's own files. For a
block that cannot run, write `<!-- not run -->` above it: its syntax and flags are still checked.
"""

import doctest
import re
import shlex

import matplotlib.pyplot as plt
import pytest

from leaveby.cli import app
from tests.support.manual import COMMANDS, PAGES, blocks, go_offline


def _run_python(block, names, source):
    if block.code.startswith(">>>"):
        test = doctest.DocTestParser().get_doctest(block.code, names, source, source, block.line)
        assert not doctest.DocTestRunner().run(test, clear_globs=False).failed
        names.update(test.globs)
        return
    code = compile("\n" * block.line + block.code, source, "exec")  # Keeps the page's line numbers.
    if block.runs:
        exec(code, names)


def _run_commands(block):
    # A file stands in for each feed on the web.
    text = block.code.replace("\\\n", " ").replace("https://example.org/", "")
    for line in re.findall(r"^(?:\$ )?leaveby +(.*)", text, re.MULTILINE):
        name, *arguments = shlex.split(line, comments=True)
        if block.runs and name != "serve":  # It never returns. tests/server starts it.
            assert not app([name, *arguments], standalone_mode=False), line
        else:
            COMMANDS[name].make_context(name, arguments)


def _run_page(text, source):
    names = {}
    for block in blocks(text):
        if block.language == "python":
            _run_python(block, names, source)
        else:
            _run_commands(block)
        plt.close("all")


@pytest.fixture(autouse=True)
def _offline(among_example_files, monkeypatch):
    go_offline(monkeypatch.setattr)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page):
    text = page.read_text("utf-8")
    assert 2 * len(blocks(text)) == text.count("```"), "A fence is indented or not closed."
    _run_page(text, str(page))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("```python\nimport leaveby\nleaveby.load('city.leaveby').rout()\n```", "no attribute"),
        ("```python\nnet.route(home, work)\n```", "'net' is not defined"),
        ("```python\nleaveby.load('city.leaveby')\n```", "'leaveby' is not defined"),
        ("```python\n>>> 1 + 1\n3\n```", "failed"),
        ("```\nleaveby info \\\n  no.leaveby\n```", "no.leaveby"),
        ("```\nleaveby serve --prot 80\n```", "No such option"),
        ("<!-- not run -->\n```python\nnet.route(\n```", "never closed"),
        ("<!-- not run -->\n```\nleaveby info city.leaveby --jsn\n```", "No such option"),
    ],
)
def test_a_broken_example_is_noticed(text, cause):
    with pytest.raises(Exception, match=cause):
        _run_page(text, "page")
