"""What users can depend on, as plain data: names, signatures, options and output fields.

At a release, `python -m tests.support.public_api > tests/stored/api/VERSION.json` records it.
"""

import argparse
import contextlib
import dataclasses
import enum
import inspect
import io
import json
import re
import shutil
import tempfile
from importlib import import_module
from pathlib import Path
from unittest import mock

import numpy as np

from hums_pf.cli.main import COMMANDS, main
from hums_pf.estimate import FLAGS
from hums_pf.features.simulate import PlanetaryStage

ROOT = Path(__file__).parents[2]
SHIPPED = ("aluminium-panel", "cnc-cutter", "reference", "spiral-bevel-gear", "uh60-carrier-plate")
PLAIN = (bool, int, float, str, type(None))


def documented_names():
    """The rows of docs/api.md that start with a module, and the names in their second cell."""
    page = (ROOT / "docs/api.md").read_text()
    rows = re.findall(r"^\| `((?:hums_pf|firmware_bridge)[\w.]*)` \|([^|]*)\|", page, re.MULTILINE)
    return [f"{module}:{name}" for module, cell in rows for name in re.findall(r"`(\w+)`", cell)]


def signature(function):
    """Each parameter as `name`, `name=default`, `*` before keywords, `*args` or `**kwargs`."""
    parameters = []
    for one in inspect.signature(getattr(function, "py_func", function)).parameters.values():
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "")
        if one.kind == one.KEYWORD_ONLY and not any(name[0] == "*" for name in parameters):
            parameters.append("*")
        default = repr(one.default) if isinstance(one.default, PLAIN) else "..."
        parameters.append(stars + one.name + ("" if one.default is one.empty else f"={default}"))
    return " ".join(parameters)


def _is_ours(thing):
    return getattr(thing, "__module__", "").startswith(("hums_pf", "firmware_bridge"))


def _members(cls):
    """Its methods, properties, fields and the attributes that its methods set."""
    if issubclass(cls, enum.Enum):
        return {member.name: f"= {member.value!r}" for member in cls}
    members = {}
    for base in filter(_is_ours, reversed(cls.__mro__)):
        for name, member in vars(base).items():
            is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
            members[name] = signature(getattr(cls, name)) if is_method else None
            if inspect.isfunction(member) and not dataclasses.is_dataclass(base):
                with contextlib.suppress(OSError):  # a generated method has no source
                    assigned = re.findall(
                        r"\bself\.(\w+)(?=[^=(\n]* = )", inspect.getsource(member)
                    )
                    members = dict.fromkeys(assigned) | members
        members = dict.fromkeys(inspect.get_annotations(base)) | members
    if dataclasses.is_dataclass(cls) or issubclass(cls, tuple):
        members["__init__"] = signature(cls)
    return {
        name: value
        for name, value in members.items()
        if name in ("__init__", "__call__") or not name.startswith("_")
    }


def describe(names):
    """Each `module:name` that exists, and each member of a class, with any signature."""
    found = {}
    for full_name in names:
        module, name = full_name.split(":")
        if not hasattr(import_module(module), name):
            continue
        thing = getattr(import_module(module), name)
        is_function = inspect.isfunction(getattr(thing, "py_func", thing))
        found[full_name] = signature(thing) if is_function else None
        if inspect.isclass(thing) and _is_ours(thing):
            found |= {f"{full_name}.{key}": value for key, value in _members(thing).items()}
    return found


def _options(parser):
    found = {}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for child in action.choices.values():
                found |= _options(child)
        else:
            for option in action.option_strings:
                words = [option, *(f"{option}={choice}" for choice in action.choices or ())]
                found.setdefault(parser.prog, []).extend(words)
    return found


def options():
    """The options of every command and action, and the words that each accepts."""
    found = {}
    for name in COMMANDS:
        # The parser is built only on the way to parsing, so it is caught there.
        parse = mock.patch.object(
            argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
        )
        with parse as caught, contextlib.suppress(SystemExit):
            main([name])
        for command, words in _options(caught.call_args.args[0]).items():
            if command.split()[1:2] == [name]:
                found[command] = " ".join(words)
    return found


def _write_inputs(folder):
    random = np.random.default_rng(0)
    np.save(folder / "record.npy", PlanetaryStage().record(0.05, 1.5, 10_000, random))
    shutil.copy(ROOT / "examples/vibration/gearbox.toml", folder)
    shutil.copytree(ROOT / "tests/onboard/stored/swapped-board-1", folder / "state")
    (folder / "log.csv").write_text("unit,cycle,feature\nA,0,1\n")
    rows = ["unit,cycle,feature,a,b"]
    for unit, rate in enumerate((0.009, 0.01, 0.011)):
        for cycle in range(0, 200, 5):
            a, b = random.normal(size=2)
            rows.append(f"{unit},{cycle},{9 * np.exp(rate * cycle)},{a},{b}")
    (folder / "runs.csv").write_text("\n".join(rows) + "\n")


def _printed(command):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(command.split()) == 0, command
    return printed.getvalue()


def output_fields():
    """The keys of the first row that each command prints, in order."""
    evaluate = "evaluate runs.csv --calib aluminium-panel --threshold 40 --particles 50"
    commands = [
        *(f"replay log.csv --calib {name}" for name in SHIPPED),
        "replay log.csv --calib reference --what-if-load 1 --damage-in 5 --highest-load 5 0.1",
        "features record.npy --gearbox gearbox.toml",
        "index rank runs.csv --columns a,b",
        "index apply runs.csv --index index.toml",
        evaluate,
        f"{evaluate} --predictions",
        "history --state state --timing",
        "state status --state state",
        "state refused --state state",
    ]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        _write_inputs(Path(folder))
        _printed("index fit runs.csv --columns a,b -o index.toml")
        rows = {command: _printed(f"{command} --format jsonl") for command in commands}
    return {command: " ".join(json.loads(text.splitlines()[0])) for command, text in rows.items()}


def public_api(names):
    return {
        "names": describe(names),
        "options": options(),
        "fields": output_fields(),
        "flags": list(FLAGS),
    }


if __name__ == "__main__":
    print(json.dumps(public_api(documented_names()), indent=1))
