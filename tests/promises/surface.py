"""Describes the public surface as JSON, and lists what a later description has lost of an earlier one.

It finds things through public names, so that code may move. Additions are never losses.
"""

import dataclasses
import enum
import inspect
import re
import typing
from functools import cached_property
from importlib import import_module

MODULES = ("adaptation", "adaptation.sphere", "player.lab")
_SPECIAL_METHODS = ("__len__", "__getitem__", "__iter__", "__contains__", "__call__")


def describe_commands():
    """By command, such as "orbplay trace convert": its arguments in order, and its flags."""
    from player.cli import command_line

    return dict(_commands("orbplay", command_line()))


def _commands(name, command):
    inputs, arguments = {}, 0
    for each in command.params:
        facts = {
            "required": each.required,
            "takes_value": not (getattr(each, "is_flag", False) or getattr(each, "count", False)),
            "repeats": bool(each.multiple or each.nargs == -1),
            "choices": list(getattr(each.type, "choices", ())),
        }
        if each.param_type_name == "argument":
            arguments += 1
            inputs[f"argument {arguments}"] = facts
        else:
            inputs |= dict.fromkeys((*each.opts, *each.secondary_opts), facts)
    yield name, inputs
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", inner)


def lost_commands(old, new):
    for command, inputs in old.items():
        if command not in new:
            yield f"{command} is gone"
            continue
        for name, was in inputs.items():
            if (now := new[command].get(name)) is None:
                yield f"{command}: {name} is gone"
            elif was["takes_value"] != now["takes_value"] or was["repeats"] > now["repeats"]:
                yield f"{command}: {name} takes other values"
            elif now["choices"] and (not was["choices"] or set(was["choices"]) - set(now["choices"])):
                yield f"{command}: {name} takes only {now['choices']}"
        for name, now in new[command].items():
            if now["required"] and not inputs.get(name, {}).get("required"):
                yield f"{command}: {name} has become required"


def describe_python():
    """The exported names, and every class of ours that their annotations lead to."""
    classes, names = {}, {}
    for module in map(import_module, MODULES):
        for name in getattr(module, "__all__", None) or _defined_in(module):
            names[f"{module.__name__}.{name}"] = _member(getattr(module, name), classes)
    return {"names": names, "classes": classes}


def _defined_in(module):
    found = re.findall(r"^(?:def |class )?([A-Za-z]\w*)(?:\(|:| =)", inspect.getsource(module), re.MULTILINE)
    return [name for name in found if hasattr(module, name)]


def _is_ours(value):
    return inspect.isclass(value) and value.__module__.partition(".")[0] in ("adaptation", "player")


def _member(value, classes):
    if _is_ours(value):
        return {"leads_to": {"": _classes_in(value, classes)}}
    if isinstance(value, enum.Enum):
        return {"value": value.value}
    if isinstance(value, property | cached_property):
        getter = value.fget if isinstance(value, property) else value.func
        return {"leads_to": {"": _classes_in(_hints(getter).get("return"), classes)}}
    if inspect.isfunction(value) or inspect.ismethod(value):
        leads_to = {name: _classes_in(hint, classes) for name, hint in _hints(value).items()}
        return {"parameters": _parameters(value), "leads_to": {k: v for k, v in leads_to.items() if v}}
    return {"value": value} if type(value) is int else {}


def _hints(value):
    try:
        return typing.get_type_hints(value)
    except NameError:  # A name that is imported only for the type checker.
        return {name: hint for name, hint in value.__annotations__.items() if not isinstance(hint, str)}


def _parameters(function):
    """Each as "name", "name=" if it has a default, and with a leading "." if it is keyword-only."""
    return [
        "." * (each.kind is each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]


def _classes_in(hint, classes):
    if not _is_ours(hint):
        parts = hint if isinstance(hint, list) else typing.get_args(hint)
        return [name for part in parts for name in _classes_in(part, classes)]
    name = f"{hint.__module__}:{hint.__qualname__}"
    if name not in classes:
        classes[name] = {}  # Classes may lead back to themselves.
        classes[name] = _class(hint, classes)
    return [name]


def _class(kind, classes):
    ours = [base for base in kind.__mro__ if _is_ours(base)]
    members = {}
    for base in ours:
        for name in vars(base):
            if name[0] != "_" or name in _SPECIAL_METHODS:
                members[name] = _member(getattr(kind, name, None), classes)
        if inspect.isfunction(init := vars(base).get("__init__")) and not dataclasses.is_dataclass(base):
            source = inspect.getsource(init) if init.__module__ == base.__module__ else ""
            for name in re.findall(r"self\.([a-z]\w*)(?=[^=\n(]* = )", source):
                members.setdefault(name, {})
    for name, hint in _hints(kind).items():
        if name[0] != "_":
            members[name] = {"leads_to": {"": _classes_in(hint, classes)}}
    has_constructor = not issubclass(kind, enum.Enum) and typing.Protocol not in kind.__bases__
    return {
        "parameters": _parameters(kind) if has_constructor else [],
        "bases": [base.__name__ for base in kind.__mro__ if base in (tuple, str, Exception)],
        "abstract": sorted(getattr(kind, "__abstractmethods__", ())),
        "members": dict(sorted(members.items())),
    }


def lost_python(old, new):
    """Classes are paired by how they are reached, so one that is not exported may move or be renamed."""
    compared = set()

    def member(path, was, now):
        if now is None:
            yield f"{path} is gone"
            return
        if "value" in was and was["value"] != now.get("value"):
            yield f"{path} was {was['value']!r}"
        if ("parameters" in was) != ("parameters" in now):
            yield f"{path} has changed between a function and an attribute"
        elif "parameters" in was:
            yield from _lost_parameters(path, was["parameters"], now["parameters"])
        for way, names in was.get("leads_to", {}).items():
            others = now.get("leads_to", {}).get(way, [])
            for place, name in enumerate(names):
                where = f"{path}({way})" if way else path
                same = [each for each in others if each.split(":")[1] == name.split(":")[1]]
                if match := same or others[place:]:
                    yield from kind(where, name, match[0])
                else:
                    yield f"{where} is no longer annotated with {name.split(':')[1]}"

    def kind(path, old_name, new_name):
        if (old_name, new_name) in compared:
            return
        compared.add((old_name, new_name))
        was, now = old["classes"][old_name], new["classes"][new_name]
        yield from _lost_parameters(path, was["parameters"], now["parameters"])
        yield from (f"{path} is no longer a {base}" for base in was["bases"] if base not in now["bases"])
        yield from (f"{path}.{name} is abstract" for name in now["abstract"] if name not in was["abstract"])
        for name, each in was["members"].items():
            yield from member(f"{path}.{name}", each, now["members"].get(name))

    for path, was in old["names"].items():
        yield from member(path, was, new["names"].get(path))


def _lost_parameters(path, old, new):
    now = {each.strip(".="): (place, each) for place, each in enumerate(new)}
    for place, was in enumerate(old):
        if (name := was.strip(".=")) not in now:
            yield f"{path} no longer takes {name}"
        elif was[0] != "." and (now[name][0] != place or now[name][1][0] == "."):
            yield f"{path} no longer takes {name} in position {place + 1}"
    required = {each.strip(".") for each in old}
    yield from (f"{path} now requires {n}" for n, (_, e) in now.items() if e[-1] != "=" and n not in required)


def lost_keys(old, new, path=""):
    """Keys of a JSON value that are gone, or that hold another kind of value. Null stands for any kind."""
    if old is None or new is None:
        if isinstance(old, dict | list):
            yield f"{path} is null"
    elif _json_kind(old) != _json_kind(new):
        yield f"{path} was a {_json_kind(old)}"
    elif isinstance(old, dict):
        for key, value in old.items():
            yield from (
                lost_keys(value, new[key], f"{path}.{key}") if key in new else [f"{path}.{key} is gone"]
            )
    elif isinstance(old, list):
        for was, now in zip(old, new, strict=False):
            yield from lost_keys(was, now, f"{path}[]")


def _json_kind(value):
    return "number" if type(value) in (int, float) else type(value).__name__
