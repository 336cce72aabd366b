"""What the pages point to exists: other pages, headings, files, functions and tests."""

import re

import nbformat
import pytest

from tests.support.manual import NOTEBOOKS, PAGES, ROOT, prose

_LINK = re.compile(r"\]\((?!https?://)([^)#\s]*)(?:#([^)\s]+))?\)")
_FOLDERS = "benchmarks|data|docs|importers|leaveby|notebooks|planner|tests"
_PATH = re.compile(rf"(?<![\w/.-])((?:{_FOLDERS})/[\w/.-]*[\w/])(?:::(\w+))?")
_MODULE = re.compile(r"`([\w/]+\.py)(?:::(\w+))?`")
_SOURCES = [path for folder in _FOLDERS.split("|") for path in (ROOT / folder).rglob("*.py")]

each_page = pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=lambda page: page.name)


def _text(page):
    if page.suffix == ".md":
        return page.read_text("utf-8")
    cells = nbformat.read(page, as_version=4).cells
    return "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


def _anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(_text(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def _links(page):
    found = _LINK.findall(prose(_text(page)))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def _defines(path, name):
    return not name or re.search(rf"(def|class) {name}\b", path.read_text("utf-8"))


@each_page
def test_links_resolve(page):
    assert not [
        f"{path.name}#{anchor}"
        for path, anchor in _links(page)
        if not path.exists() or (anchor and anchor not in _anchors(path))
    ]


@each_page
def test_named_paths_exist(page):
    text = _text(page)
    missing = [
        (path, name)
        for path, name in _PATH.findall(text)
        if not ((ROOT / path).exists() and _defines(ROOT / path, name))
    ]
    missing += [
        (ending, name)
        for ending, name in _MODULE.findall(text)
        if not any(path.match(ending) and _defines(path, name) for path in _SOURCES)
    ]
    assert not missing


def test_the_readme_leads_to_every_page():
    linked = {path for path, _ in _links(ROOT / "README.md")}
    assert not [page.name for page in PAGES[1:] if page.resolve() not in linked]
