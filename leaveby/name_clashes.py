"""Finding the packages `planner` and `importers` when a user's file has the same name.

Python looks in a script's folder first, so a `planner.py` there would hide the package. Importing
this module, before any other of Leaveby's, mends that.
"""

import importlib.util
import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any


class _SharedName(ModuleType):
    """Stands for two modules of one name: its submodules are Leaveby's, its attributes the user's.

    The user's file runs only when one of its attributes is asked for, since it may be a script.
    """

    def __init__(self, ours: ModuleSpec, theirs: ModuleSpec, module: ModuleType | None) -> None:
        super().__init__(ours.name)
        path = [each for spec in (ours, theirs) for each in spec.submodule_search_locations or ()]
        vars(self).update(__path__=path, __spec__=theirs, __user__=module)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__all__" and vars(self)["__user__"] is None:
            raise AttributeError(name)  # Libraries probe every loaded module for such names.
        module = self.__user_module()
        if name == "__all__" and not hasattr(module, name):
            return [each for each in vars(module) if not each.startswith("_")]
        return getattr(module, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if getattr(value, "__name__", None) != f"{self.__name__}.{name}":
            setattr(self.__user_module(), name, value)

    def __user_module(self) -> ModuleType:
        own, spec = vars(self), vars(self)["__spec__"]
        if own["__user__"] is None:
            own["__user__"] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(own["__user__"])
        module: ModuleType = own["__user__"]
        return module


def _uncover(name: str) -> None:
    ours = PathFinder.find_spec(name, [str(Path(__file__).parents[1])])
    loaded = sys.modules.get(name)
    found = getattr(loaded, "__spec__", None) if loaded else importlib.util.find_spec(name)
    if ours is None or found is None or _is_same_file(found.origin, ours.origin):
        return
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    if loaded or not (found.origin is None or _is_same_file(found.origin, script)):
        sys.modules[name] = _SharedName(ours, found, loaded)
    elif ours.loader:  # Nobody means to import a folder of data, or the script that is running.
        sys.modules[name] = importlib.util.module_from_spec(ours)
        ours.loader.exec_module(sys.modules[name])


def _is_same_file(one: str | None, other: str | None) -> bool:
    return bool(one and other and Path(one).resolve() == Path(other).resolve())


_uncover("planner")
_uncover("importers")
