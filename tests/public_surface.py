"""Describe the public interface as plain data. `python tests/public_surface.py` prints it."""

import dataclasses
import inspect
import json
import subprocess
import sys

import typer

import epifactor as ef
from epifactor.cli.main import app

# Users read and call these classes' members. The parts of a model are only built and printed.
_RECORDS = ("Comparison", "ModelResult", "Outbreak", "Study", "Ladder")


def _arguments(function):
    """Each argument's name, whether it may be given by position, and whether it is required."""
    return [
        [name, each.kind <= each.POSITIONAL_OR_KEYWORD, each.default is each.empty]
        for name, each in inspect.signature(function).parameters.items()
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]


def callables():
    found = {name: getattr(ef, name) for name in ef.__all__}
    for module in ("datasets", "plots"):
        members = found.pop(module)
        found |= {f"{module}.{name}": getattr(members, name) for name in members.__all__}
    for record in _RECORDS:
        for name, method in inspect.getmembers(found[record], inspect.isfunction):
            if not name.startswith("_"):
                found[f"{record}.{name}"] = method
    del found["EpifactorError"]
    return {name: _arguments(function) for name, function in found.items()}


def members():
    def of(record):
        names = {*dir(record), *(field.name for field in dataclasses.fields(record))}
        return sorted(name for name in names if not name.startswith("_"))

    return {name: of(getattr(ef, name)) for name in _RECORDS}


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: sorted(f for p in command.params for f in p.opts + p.secondary_opts if f[0] == "-")
        for name, command in commands.items()
    }


def _paths(value, path):
    if isinstance(value, dict):
        return {path}.union(*(_paths(item, f"{path}/{key}") for key, item in value.items()))
    if isinstance(value, list):
        return {path}.union(*(_paths(item, path) for item in value))
    return {path}


def json_keys():
    command = [sys.executable, "-m", "epifactor", "compare", "abakaliki", "--json", "--seed", "1"]
    models = ["--model", "plain=SIR()", "--model", "peaked=SIR(period=Gamma(5))", "--dic"]
    printed = subprocess.run([*command, *models], capture_output=True, check=True).stdout
    return sorted(_paths(json.loads(printed), ""))


if __name__ == "__main__":
    parts = {"callables": callables(), "members": members(), "flags": flags()}
    lines = [
        f"{json.dumps(f'{part} {name}')}: {json.dumps(entry)}"
        for part, entries in parts.items()
        for name, entry in entries.items()
    ]
    print("{\n" + ",\n".join([*lines, f'"json": {json.dumps(json_keys(), indent=0)}']) + "\n}")
