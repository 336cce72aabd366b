"""Rules of the source's layout that import-linter cannot check."""

import ast
from collections import defaultdict
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# Public in spite of the underscore: NamedTuple's own, IPython's display hook, and `os._exit`.
PUBLIC = {"_replace", "_asdict", "_make", "_fields", "_field_defaults", "_repr_html_", "_exit"}


@cache
def modules():
    packages = "leaveby", "importers", "planner", "data"
    paths = sorted(path for package in packages for path in (ROOT / package).rglob("*.py"))
    return {path.relative_to(ROOT).as_posix(): ast.parse(path.read_bytes()) for path in paths}


def foreign_names(node):
    """The names that a node imports, or takes from an object other than self or cls."""
    match node:
        case ast.ImportFrom(names=names):
            return [each.name for each in names]
        case (
            ast.Attribute(value=owner, attr=name)
            | ast.Call(
                func=ast.Name("getattr" | "hasattr" | "setattr"),
                args=[owner, ast.Constant(str(name)), *_],
            )
        ):
            return [] if getattr(owner, "id", None) in ("self", "cls") else [name]
    return []


def own_names(tree):
    """The fields and methods that a module's own classes define."""
    names = set()
    for node in ast.walk(tree):
        match node:
            case (
                ast.FunctionDef(name=name)
                | ast.AnnAssign(target=ast.Name(name))
                | ast.Attribute(value=ast.Name("self"), attr=name, ctx=ast.Store())
            ):
                names.add(name)
    return names


def private_uses(tree):
    allowed = PUBLIC | own_names(tree)
    return [
        (node.lineno, name)
        for node in ast.walk(tree)
        for name in foreign_names(node)
        if name.startswith("_") and not name.endswith("__") and name not in allowed
    ]


def test_no_two_classes_share_a_name():
    places = defaultdict(list)
    for path, tree in modules().items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                places[node.name].append(path)
    assert "Network" in places
    assert not {name: paths for name, paths in places.items() if len(paths) > 1}


def test_no_module_uses_a_private_name_of_another():
    assert not [
        f"{path}:{line} {name}"
        for path, tree in modules().items()
        if not path.startswith("planner/jit/")  # It extends private parts of Numba.
        for line, name in private_uses(tree)
    ]


@pytest.mark.parametrize("code", ["a._b", "self.a._b", "getattr(a, '_b', 0)", "from a import _b"])
def test_each_way_to_a_private_name_is_found(code):
    assert private_uses(ast.parse(code)) == [(1, "_b")]
