"""Facts about an interface: how they are written down, and when one still holds.

A fact is `(subject, name): value`, such as `("edgesteer plan", "--gap"): {"type": "float"}`.
In a file, the `##` lines name the subjects that share the facts below them.
"""

import json
import re
from collections import defaultdict
from pathlib import Path

RECORDS = Path(__file__).parent
_MISSING = object()

# These parts of a value may change in the direction that accepts more. Others must stay equal.
_LOOSER = {
    "choices": lambda old, new: new is not _MISSING and all(each in new for each in old),
    "names": lambda old, new: new is not _MISSING and set(old) <= set(new),
    "types": lambda old, new: new is not _MISSING and set(old) <= set(new),
    "requires": lambda old, new: new is not _MISSING and set(new) <= set(old),
    "min": lambda old, new: new is _MISSING or new <= old,
    "max": lambda old, new: new is _MISSING or new >= old,
}


def releases():
    return sorted(path.parent.name for path in RECORDS.glob("*/commands.txt"))


def holds(old, new):
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return _same(old, new)
    return all(_LOOSER.get(key, _same)(old[key], new.get(key, _MISSING)) for key in old)


def _same(old, new):
    return old == new and isinstance(old, bool) == isinstance(new, bool)


def broken(recorded, present):
    """A line for each recorded fact that no longer holds. New facts are no concern."""
    return [
        f"{': '.join(key)} was {json.dumps(old)}, and is "
        + (json.dumps(present[key]) if key in present else "gone")
        for key, old in recorded.items()
        if key not in present or not holds(old, present[key])
    ]


def to_text(facts):
    subjects = defaultdict(list)
    for (subject, name), value in facts.items():
        subjects[f"{name} = {json.dumps(value)}"].append(subject)
    blocks = defaultdict(list)
    for line, sharing in subjects.items():
        blocks[tuple(sorted(sharing))].append(line)
    # A line or two are easier to find under each of their subjects.
    for sharing in [each for each in blocks if len(each) > 1 and len(blocks[each]) < 3]:
        lines = blocks.pop(sharing)
        for subject in sharing:
            blocks[subject,] += lines
    return "\n".join(
        "\n".join([*(f"## {subject}" for subject in sharing), *sorted(lines), ""])
        for sharing, lines in sorted(blocks.items())
    )


def from_text(text):
    facts = {}
    for block in text.split("\n\n"):
        lines = block.splitlines()
        subjects = [line.removeprefix("## ") for line in lines if line.startswith("## ")]
        for line in lines[len(subjects) :]:
            name, value = line.split(" = ", 1)
            facts |= {(subject, name): json.loads(value) for subject in subjects}
    return facts


def recorded(release, part):
    return from_text((RECORDS / release / f"{part}.txt").read_text())


def about(subject, named):
    return {(subject, name): value for name, value in named.items()}


def document_fields(document):
    """Each field of a JSON document, by path, with the types seen there apart from null."""
    seen = defaultdict(set)

    def visit(value, path):
        kinds = {bool: "boolean", str: "string", list: "array", dict: "object"}
        seen[path] |= set() if value is None else {kinds.get(type(value), "number")}
        if isinstance(value, list):
            for each in value:
                visit(each, f"{path}[]")
        elif isinstance(value, dict):
            for key, each in value.items():
                # A key with a capital is the name of a node or a link, and not a field.
                visit(each, f"{path}.{'*' if re.search('[A-Z]', key) else key}")

    visit(document, "")
    # `.links[].id` says already that `.links[]` is an object.
    implied = {path.rpartition(".")[0] for path in seen}
    kept = [path for path in seen if path and not (path in implied and path.endswith("[]"))]
    return {path: {"types": sorted(seen[path])} for path in kept}


def schema_fields(schema, root, path, *, is_input):
    """Each field of a JSON Schema, by path. References are followed, so no model is named."""
    options = list(_options(schema, root))
    types = sorted({option.get("type", "any") for option in options})
    # An input may take more types later, but a reader would not expect more in an answer.
    fact = {"types": types} if is_input else {"type": "|".join(types)}
    fields = {path: fact}
    if is_input and "default" in schema:
        fact["default"] = schema["default"]
    for option in options:
        if choices := option.get("enum", [option["const"]] if "const" in option else []):
            fact["choices"] = [*fact.get("choices", ()), *choices]
        for word, bound in _BOUNDS.items():
            if is_input and word in option:
                fact[bound] = option[word]
        properties = option.get("properties", {})
        kind = properties.get("kind", {}).get("const")
        here = f"{path}<{kind}>" if kind else path
        required = option.get("required", [])
        if is_input and properties:
            fields.setdefault(here, {})["requires"] = sorted(required)
        inner = {f"{here}.{name}": each for name, each in properties.items()}
        inner |= {f"{here}[{n}]": each for n, each in enumerate(option.get("prefixItems", ()))}
        inner |= {f"{here}[]": option.get("items"), f"{here}.*": option.get("additionalProperties")}
        for name, each in inner.items():
            if isinstance(each, dict):
                fields |= schema_fields(each, root, name, is_input=is_input)
        for name in () if is_input else required:
            fields[f"{here}.{name}"]["always"] = True
    return fields


_BOUNDS = {
    **dict.fromkeys(["minimum", "exclusiveMinimum", "minLength", "minItems"], "min"),
    **dict.fromkeys(["maximum", "exclusiveMaximum", "maxLength", "maxItems"], "max"),
}


def _options(schema, root):
    if "$ref" in schema:
        target = root
        for step in schema["$ref"].split("/")[1:]:
            target = target[step]
        yield from _options(target, root)
    elif branches := schema.get("anyOf") or schema.get("oneOf") or schema.get("allOf"):
        beside = {word: schema[word] for word in _BOUNDS if word in schema}
        for branch in branches:
            yield from (option | beside for option in _options(branch, root))
    else:
        yield schema


def missing_demo_fields(document):
    """What a release's `demo --json` gave for this scenario, and `document` lacks."""
    return [
        name
        for release in releases()
        for subject, name in recorded(release, "demos")
        if subject == document["scenario"] and name not in document
    ]
