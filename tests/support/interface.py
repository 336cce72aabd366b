"""The public interface as plain data: names, arguments, commands and routes.

`python -m tests.support.interface > tests/saved/interface-COMMIT.json` records a release.
"""

import dataclasses
import inspect
import json

import importers
import leaveby
import leaveby.demo
import planner
from leaveby.server.app import create_app
from leaveby.server.site import Look, Site
from tests.support.manual import COMMANDS

_PLAIN = (str, int, float, bool, type(None), tuple)


def arguments(function):
    """For each argument: its kind, its position if it may go by position, and its default."""
    described = {}
    for at, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind != each.VAR_KEYWORD and not each.name.startswith("_"):
            default = repr(each.default) if isinstance(each.default, _PLAIN) else "some default"
            place = "keyword" if each.kind == each.KEYWORD_ONLY else f"position {at}"
            described[each.name] = (
                f"{place}, {'required' if each.default is each.empty else default}"
            )
    return described


def members(thing):
    """The public attributes of a class or an object, with the arguments of its methods."""
    cls = thing if inspect.isclass(thing) else type(thing)
    names = {*dir(thing), *(each.name for each in _fields(cls))}
    inherited = {*dir(Exception), *dir(tuple)} if issubclass(cls, Exception | tuple) else set()
    found = {name: getattr(cls, name, None) for name in sorted(names - inherited)}
    return {
        name: arguments(value) if inspect.isroutine(value) and callable(value) else {}
        for name, value in found.items()
        if not name.startswith("_")
    }


def _fields(cls):
    return dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()


def calls():
    found = {}
    demo = ["city_files", "example", "example_in", "write_town"]
    for module in (leaveby, planner, importers, leaveby.demo):
        for name in demo if module is leaveby.demo else module.__all__:
            value, key = getattr(module, name), f"{module.__name__}.{name}"
            if not inspect.isclass(value):
                found[key] = arguments(value)
                continue
            found[key] = {} if issubclass(value, Exception) else arguments(value)
            found |= {f"{key}.{member}": own for member, own in members(value).items()}
    return found


def results(trip):
    """What queries return, though the classes have no public name."""
    net, ends, time = trip.network, (trip.origin, trip.destination), trip.depart_at
    journey = net.route(*ends, depart_at=time, reliability=0.9)
    examples = {
        "example": trip,
        "report": net.report,
        "forecast": journey.forecast,
        "boarding": journey.forecast.boardings[0],
        "on_time_curve": journey.on_time_curve(window="2min"),
        "profile": net.profile(*ends, time, time),
        "compare": net.compare(*ends, depart_at=time),
    }
    found = {
        f"{name}.{member}": own
        for name, example in examples.items()
        for member, own in members(example).items()
    }
    keys = {"journey": journey.to_dict(), "leg": journey.legs[0].to_dict()}
    return found | {f"{name}[{key}]": {} for name, values in keys.items() for key in values}


def commands():
    found = {}
    for name, command in COMMANDS.items():
        found[name] = {}
        for at, each in enumerate(command.params):
            need = "required" if each.required else "optional"
            for flag in (*each.opts, *each.secondary_opts):
                found[name][flag if flag.startswith("-") else f"argument {at}"] = need
    return found


def routes(trip):
    schema = create_app(Site(trip.network, Look("town"), example=trip)).openapi()
    models, found = schema["components"]["schemas"], {}

    def fields(node, prefix, seen=()):
        if name := node.get("$ref", "").rpartition("/")[2]:
            return [] if name in seen else fields(models[name], prefix, (*seen, name))
        own = []
        for part in (*node.get("anyOf", ()), *filter(None, [node.get("items")])):
            own += fields(part, prefix, seen)
        for key, part in node.get("properties", {}).items():
            own += [f"{prefix}.{key}", *fields(part, f"{prefix}.{key}", seen)]
        return own

    for path, methods in schema["paths"].items():
        for method, route in methods.items():
            own = {
                each["name"]: "required" if each["required"] else "optional"
                for each in route.get("parameters", ())
            }
            bodies = {"body": route.get("requestBody"), "answer": route["responses"]["200"]}
            for prefix, body in bodies.items():
                if body:
                    names = fields(body["content"]["application/json"]["schema"], prefix)
                    own |= dict.fromkeys(names, "field")
            found[f"{method.upper()} {path}"] = own
    return found


def interface():
    trip = leaveby.demo.example()
    return {
        "calls": calls(),
        "results": results(trip),
        "commands": commands(),
        "routes": routes(trip),
    }


if __name__ == "__main__":
    print(json.dumps(interface(), indent=1))
