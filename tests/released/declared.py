"""What the product declares: commands and flags, settings, and Python signatures."""

import inspect
import json
import sys
from enum import Enum
from pkgutil import resolve_name
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints

import typer
from pydantic import ValidationError

import te_core
from tests.needs import need
from tests.released.doors import edgesteer
from tests.released.facts import about, schema_fields

# The methods that the docs name. The fields of a record come from its signature.
_METHODS = {
    "Network": ["node_index", "link_index", "with_controlled", "with_links_down"],
    "Plan": ["igp", "from_routes"],
    "Series": ["samples", "count"],
}

_OURS = ("te_core", "mininet_topos")
# What the lab's page shows, or leads to.
_LAB = [
    "builtin:resolve",
    "cables:Cables",
    "controller:Controller",
    "lab:Lab",
    "namespace:Namespace",
    "reachability:failed_pings",
    "reachability:failed_transfers",
    "relay_delay:DelayRelay",
    "routers.lab:RouterLab",
    "sandbox:Sandbox",
    "scaling:scale_down",
    "traffic:Report",
    "traffic:Traffic",
]


def section_models():
    """Each configuration section's model. Nothing else in this folder uses the internals."""
    from ryu_apps.registry import extension_types
    from te_core.control.settings import LoopSettings

    return {
        "edgesteer": LoopSettings,
        **{name: kind.settings_type for name, kind in extension_types().items()},
        **{f"scheme.{n}": type(te_core.make_scheme(n).settings) for n in te_core.scheme_names()},
    }


def configuration():
    facts = {}
    for section, model in section_models().items():
        schema = model.model_json_schema()
        fields = schema_fields(schema, schema, "", is_input=True)
        fields["section"] = {"requires": fields.pop("").get("requires", [])}
        for key, field in model.model_fields.items():
            if not field.is_required():
                fields[f".{key}"]["default"] = _plain(field.get_default(call_default_factory=True))
            if "number" in fields[f".{key}"]["types"] and _reads_as_number(model, key, "500 ms"):
                fields[f".{key}"]["duration"] = True
        facts |= about(f"[{section}]", {key.lstrip("."): fact for key, fact in fields.items()})
    return facts


def _reads_as_number(model, key, text):
    try:
        model.model_validate({key: text})
    except ValidationError as invalid:
        refusals = [error["type"] for error in invalid.errors() if error["loc"][:1] == (key,)]
        return all(refusal.startswith(("greater_than", "less_than")) for refusal in refusals)
    return True


def _plain(value):
    """As JSON, with an address, a path or a choice as a user would write it."""
    if isinstance(value, Enum):
        return value.value
    if type(value) in (tuple, list):
        return [_plain(each) for each in value]
    return value if isinstance(value, int | float | str | dict | None) else str(value)


def commands():
    assert edgesteer("--help").status == 0
    from edgesteer.app import app

    return _command(typer.main.get_command(app), "edgesteer")


def _command(command, words):
    hints = get_type_hints(command.callback) if command.params else {}
    named, required, position = {}, [], 0
    for parameter in command.params:
        fact = _type(hints[parameter.name])
        if not parameter.required:
            fact["default"] = _plain(parameter.default)
        # Older versions of typer keep the range on a type object.
        bounded = getattr(parameter, "type", parameter)
        extras = {bound: getattr(bounded, bound, None) for bound in ("min", "max")}
        extras |= {"env": parameter.envvar, "off": " ".join(parameter.secondary_opts) or None}
        fact |= {key: value for key, value in extras.items() if value is not None}
        if parameter.param_type_name == "argument":
            position += 1
            names = [f"argument {position}"]
            fact["name"] = parameter.metavar or parameter.name.upper()
        else:
            names = [name for name in parameter.opts if name.startswith("--")]
            fact |= {"names": sorted(parameter.opts)} if len(parameter.opts) > 1 else {}
        named |= dict.fromkeys(names, fact)
        required += names[:1] if parameter.required else []
    facts = about(words, {"command": {"requires": sorted(required)}, **named})
    for name, inner in getattr(command, "commands", {}).items():
        facts |= _command(inner, f"{words} {name}")
    return facts


def _type(hint):
    origin, inner = get_origin(hint), [each for each in get_args(hint) if each is not NoneType]
    if origin in (Union, UnionType):
        return _type(*inner)
    if origin is list:
        return _type(*inner) | {"many": True}
    if origin is Literal or issubclass(hint, Enum):
        return {"choices": [_plain(choice) for choice in inner or hint]}
    return {"type": hint.__name__}


def python():
    facts = about("te_core", {"scheme_names()": {"names": list(te_core.scheme_names())}})
    for name in te_core.__all__:
        thing = getattr(te_core, name)
        facts |= about(name, _signature(thing))
        if inspect.isclass(thing):
            bases = [base.__name__ for base in thing.__mro__[1:-1]]
            public = [*te_core.__all__, "Exception", "ValueError", "tuple"]
            facts[name, "bases"] = {"names": [base for base in bases if base in public]}
        for method in _METHODS.get(name, ()):
            facts |= about(f"{name}.{method}", _signature(getattr(thing, method)))
        if name.startswith("load_"):
            options = get_args(get_type_hints(thing)["options"])[0]
            facts[name, "**options"] = {"names": sorted(get_type_hints(options))}
    return facts


def members():
    """The public methods and properties of each class that the docs show, and their arguments."""
    need(sys.platform == "linux", "the lab needs Linux")
    shown = {name: getattr(te_core, name) for name in te_core.__all__}
    shown |= {name: resolve_name(f"mininet_topos.{name}") for name in _LAB}
    facts = {}
    for name, thing in shown.items():
        facts |= about(name, _signature(thing) if name in _LAB else {})
        ours = [base for base in getattr(thing, "__mro__", ()) if base.__module__.startswith(_OURS)]
        for member in (each for base in ours for each in vars(base) if not each.startswith("_")):
            value = getattr(thing, member)
            facts[name, f".{member}"] = {}
            facts |= about(f"{name}.{member}", _signature(value) if callable(value) else {})
    return facts


def _signature(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # An exception with no constructor of its own.
        return {}
    named, required = {}, []
    for position, each in enumerate(each for each in parameters if each.name != "self"):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            named["*" if each.kind is each.VAR_POSITIONAL else "**"] = {}
            continue
        fact = named[each.name] = {} if each.kind is each.KEYWORD_ONLY else {"position": position}
        if each.kind is not each.POSITIONAL_ONLY:
            fact["keyword"] = True
        if each.default is each.empty:
            required.append(each.name)
        elif sys.executable in repr(each.default):
            continue  # It differs from one machine to the next.
        elif isinstance(each.default, int | float | str | tuple | None):
            fact["default"] = json.loads(json.dumps(each.default))
    return {"()": {"requires": required}, **named}
