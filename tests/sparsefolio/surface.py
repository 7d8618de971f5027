"""The public surface of the SDK and the command line, as one promise a line.

`python -m tests.sparsefolio.surface` adds new promises to surface.txt. It never removes one.
"""

import inspect
import typing
from pathlib import Path

import typer.main

import sparsefolio
from sparsefolio import estimators
from sparsefolio.cli import app
from sparsefolio.routes import Routes

SNAPSHOT = Path(__file__).with_name("surface.txt")


def signature_promises(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    required = [p.name for p in parameters if p.default is p.empty and p.kind is not p.VAR_KEYWORD]
    yield f"{name} requires: {', '.join(required) or 'nothing'}"
    for position, parameter in enumerate(parameters):
        if parameter.kind is parameter.VAR_KEYWORD:
            [options] = typing.get_args(parameter.annotation)
            yield from (f"{name} takes {key}" for key in typing.get_type_hints(options))
            continue
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"{name} takes {parameter.name}{default}"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name} takes {parameter.name} at position {position}"


def _is_shared(client, member):
    """One operation has one signature on every client, so it is recorded for `Client` alone."""
    return inspect.getattr_static(client, member) is inspect.getattr_static(sparsefolio.Client, member, None)


def sdk_promises():
    for name in sparsefolio.__all__:
        exported = getattr(sparsefolio, name)
        yield f"{name} is exported"
        if issubclass(exported, Exception):
            yield from (f"{name} is a {base.__name__}" for base in exported.__mro__[1:-3])
            instance = exported("")
            yield from (f"{name} has {a}" for a in set(dir(instance)) - set(dir(Exception)) if a[0] != "_")
            continue
        if issubclass(exported, Routes):
            yield from signature_promises(name, exported)
        for member, function in (
            inspect.getmembers(exported, inspect.isfunction) if issubclass(exported, Routes) else ()
        ):
            if member[0] != "_" and exported is not sparsefolio.Client and _is_shared(exported, member):
                yield f"{name} has {member}"
            elif member[0] != "_":
                yield from signature_promises(f"{name}.{member}", function)
        for member in ("to_pandas", "metrics_to_pandas", "orders_to_pandas", "report", "plot", "ticket"):
            if hasattr(exported, member):
                yield from signature_promises(f"{name}.{member}", getattr(exported, member))


def estimator_promises():
    for name in estimators.__all__:
        estimator = getattr(estimators, name)
        yield from signature_promises(f"estimators.{name}", estimator)
        for member in ("fit", "predict", "score"):
            yield from signature_promises(f"estimators.{name}.{member}", getattr(estimator, member))


def command_promises():
    for name, command in typer.main.get_command(app).commands.items():
        required = sorted(parameter.opts[0] for parameter in command.params if parameter.required)
        yield f"sparsefolio {name} requires: {', '.join(required) or 'nothing'}"
        for parameter in command.params:
            value = "" if getattr(parameter, "is_flag", False) else " VALUE"
            for flag in parameter.opts:
                yield f"sparsefolio {name} takes {flag}{value}"


def current():
    return {*sdk_promises(), *estimator_promises(), *command_promises()}


def promised():
    return set(SNAPSHOT.read_text().splitlines()) if SNAPSHOT.exists() else set()


def broken(old, new):
    """The old promises that the new ones do not keep. To make a required argument optional is a gain."""
    required = {name: set(listed.split(", ")) - {"nothing"} for name, listed in _requirements(new)}
    kept = {line.partition("=")[0] for line in new} | {
        f"{name} requires: {listed}"
        for name, listed in _requirements(old)
        if name in required and required[name] <= set(listed.split(", "))
    }
    return sorted(old - new - kept)


def _requirements(promises):
    return [line.split(" requires: ") for line in promises if " requires: " in line]


if __name__ == "__main__":
    SNAPSHOT.write_text("".join(f"{line}\n" for line in sorted(current() | promised())))
