"""The published OpenAPI document, and the changes to it that would break a caller.

`python -m tests.service.serving.http.contract` refreshes openapi.json. It never records a breaking change.
"""

import json
import math
import re
import sys
from pathlib import Path
from types import SimpleNamespace

from service.computing.kinds import KINDS
from service.serving.http.app import create_app
from service.serving.settings import Settings

SNAPSHOT = Path(__file__).with_name("openapi.json")


def current():
    resources = SimpleNamespace(settings=Settings.model_construct(), access=None, metrics=None)
    return json.loads(json.dumps(create_app(KINDS, resources).openapi()))


def published():
    return json.loads(SNAPSHOT.read_text())


def breaks(old, new):
    """A sentence for each promise of the old document that the new one does not keep."""
    requests, answers = Requests(old, new), Answers(old, new)
    found = []
    for path, operations in old["paths"].items():
        for method, before in operations.items():
            route = f"{method.upper()} {path}"
            if after := new["paths"].get(path, {}).get(method):
                found += requests.of_operation(route, before, after)
                found += answers.of_operation(route, before, after)
            else:
                found.append(f"{route} is gone")
    return found


def forms(schema, document):
    """A schema's alternatives, each with one type and at most one value."""
    if "$ref" in schema:
        return forms(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]], document)
    if members := schema.get("anyOf") or schema.get("oneOf"):
        shared = {key: value for key, value in schema.items() if key not in ("anyOf", "oneOf")}
        return [shared | form for member in members for form in forms(member, document)]
    kinds = schema["type"] if isinstance(schema.get("type"), list) else [schema.get("type", "anything")]
    values = [{"const": value} for value in schema["enum"]] if "enum" in schema else [{}]
    return [schema | {"type": kind} | value for kind in kinds for value in values]


def fits(narrow, wide):
    return wide["type"] in (narrow["type"], "anything") or (narrow["type"], wide["type"]) == (
        "integer",
        "number",
    )


def name(form):
    return repr(form["const"]) if "const" in form else form["type"]


class Comparison:
    """What requests and answers share: nothing may go."""

    def __init__(self, old, new):
        self._old, self._new = old, new

    def of_content(self, where, before, after):
        for media, old in before.get("content", {}).items():
            if new := after.get("content", {}).get(media):
                yield from self.of_schema(where, old["schema"], new["schema"])
            else:
                yield f"{where}: {media} is gone"

    def of_schema(self, where, before, after):
        old_forms, new_forms = forms(before, self._old), forms(after, self._new)
        yield from self.of_choice(where, old_forms, new_forms)
        for old in old_forms:
            heirs = [
                new
                for new in new_forms
                if self.may_replace(old, new) and ("const" not in new or new["const"] == old.get("const"))
            ]
            if not heirs:
                yield from self.of_loss(where, old)
                continue
            # Models may be renamed or merged, so any heir that keeps every promise will do.
            heirs.sort(key=lambda new: new.get("title") != old.get("title"))
            faults = list(self.of_form(where, old, heirs[0]))
            if faults and all(any(self.of_form(where, old, new)) for new in heirs[1:]):
                yield from faults

    def of_choice(self, where, old_forms, new_forms):
        return ()

    def of_loss(self, where, old):
        yield f"{where}: {name(old)} is gone"

    def of_form(self, where, old, new):
        if new["type"] == "anything":
            return
        for field, schema in old.get("properties", {}).items():
            if field in new.get("properties", {}):
                yield from self.of_schema(f"{where}.{field}", schema, new["properties"][field])
            else:
                yield f"{where}.{field} is gone"
        inner = {"array": "items", "object": "additionalProperties"}.get(old["type"])
        if inner and old.get(inner) is not False:
            before, after = (form.get(inner, True) for form in (old, new))
            if after is False:
                yield f"{where}: other names are gone"
            elif before is not True or after is not True:
                yield from self.of_schema(f"{where}[]", *({} if s is True else s for s in (before, after)))


class Requests(Comparison):
    """Whatever was accepted is still accepted, and means the same."""

    def of_operation(self, route, before, after):
        yield from self.of_form(f"{route} parameters", parameters(before), parameters(after))
        old, new = before.get("requestBody", {}), after.get("requestBody", {})
        if new.get("required") and not old.get("required"):
            yield f"{route} body is now required"
        yield from self.of_content(f"{route} body", old, new)

    may_replace = staticmethod(fits)

    def of_form(self, where, old, new):
        yield from super().of_form(where, old, new)
        for field in set(new.get("required", ())) - set(old.get("required", ())):
            yield f"{where}.{field} is now required"
        for field, schema in old.get("properties", {}).items():
            heir = new.get("properties", {}).get(field, schema)
            if default(schema) is not ... and not holds(default(heir), default(schema)):
                yield f"{where}.{field} has another default"
        narrower = any(after > before for before, after in zip(bounds(old), bounds(new), strict=True))
        if narrower or any(key in new and new[key] != old.get(key) for key in _RULES):
            yield f"{where} has a narrower range"


class Answers(Comparison):
    """Whatever could be read can still be read. New fields and enum values may appear."""

    def of_operation(self, route, before, after):
        for status, old in before["responses"].items():
            new = after["responses"].get(status)
            if new is None:
                if int(status) < 400:
                    yield f"{route} {status} is gone"
                continue
            yield from self.of_content(f"{route} {status}", old, new)
            if int(status) >= 400:
                yield from (f"{route} {status}: {code} is gone" for code in codes(old) - codes(new))

    def may_replace(self, old, new):
        return fits(new, old)

    def of_choice(self, where, old_forms, new_forms):
        for new in new_forms:
            if not any(fits(new, old) for old in old_forms):
                yield f"{where} may now be {new['type']}"

    def of_loss(self, where, old):
        return () if old["type"] == "null" else super().of_loss(where, old)

    def of_form(self, where, old, new):
        yield from super().of_form(where, old, new)
        for field in set(old.get("required", ())) & set(new.get("properties", ())):
            if field not in new.get("required", ()):
                yield f"{where}.{field} is now optional"
        if old.get("format") not in (None, new.get("format")):
            yield f"{where} has another format"


_RULES = ("pattern", "format", "multipleOf", "uniqueItems", "propertyNames")


def bounds(form):
    """Each grows as the range narrows."""
    for sign, closed, open_ in ((1, "minimum", "exclusiveMinimum"), (-1, "maximum", "exclusiveMaximum")):
        yield max(
            (sign * form[key] if key in form else -math.inf, key in form and key == open_)
            for key in (closed, open_)
        )
    for size in ("Length", "Items", "Properties"):
        yield form.get(f"min{size}", 0)
        yield -form.get(f"max{size}", math.inf)


def parameters(operation):
    """An operation's parameters, as if they were the fields of an object."""
    named = {f"{each['in']}.{each['name']}": each for each in operation.get("parameters", ())}
    return {
        "type": "object",
        "properties": {key: each["schema"] for key, each in named.items()},
        "required": [key for key, each in named.items() if each.get("required")],
    }


def default(schema):
    """Requests state it as `x-default`, so that generators leave the field optional."""
    return schema.get("default", schema.get("x-default", ...))


def codes(response):
    return set(re.findall(r"`\w+`", response["description"]))


def holds(new, old):
    """Equal, but for the fields that an object has gained."""
    if isinstance(old, dict) and isinstance(new, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(holds, new, old))
    return new == old


if __name__ == "__main__":
    document = current()
    if SNAPSHOT.exists() and (broken := breaks(published(), document)):
        sys.exit("\n".join(["Not refreshed, as this would break callers:", *broken]))
    SNAPSHOT.write_text(json.dumps(document, indent=1) + "\n")
