"""Whatever a release made public still works as it did: docs/api.md makes that promise."""

import inspect
import json
import re
from itertools import takewhile
from pathlib import Path

import pytest

from hums_pf import Monitor, __version__
from hums_pf.estimate import FLAGS
from tests.support import public_api

STORED = Path(__file__).parent / "stored/api"
# A default of "the running release" was recorded as that release's number.
RELEASES = {
    path.stem: json.loads(path.read_text().replace(f"='{path.stem}'", f"='{__version__}'"))
    for path in sorted(STORED.glob("*.json"))
}
NOT_PUBLIC = ":Calibration.__init__"  # its arguments are internal objects
each_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)


def accepts_the_same_calls(old, new):
    """Whether `new` keeps each parameter's place and default, and adds only optional ones."""
    if old is None or new is None:
        return old is None
    if old.startswith("= "):  # a member of an enumeration
        return old == new
    old, new = old.split(), new.split()
    placed = list(takewhile(lambda word: word[0] != "*", old))
    names = [word.partition("=")[0] for word in new]
    if names[: len(placed)] != [word.partition("=")[0] for word in placed]:
        return False
    kept = all(word in new or word in names or word == "*" for word in old)
    return kept and all(word in old or "=" in word or word[0] == "*" for word in new)


@pytest.mark.parametrize(
    ("new", "verdict"),
    [
        ("a b=1 c=2 * k=0 j=1", True),
        ("a=0 b=1 k=0", True),
        ("a c=2 b=1 * k=0", False),
        ("a b=2 * k=0", False),
        ("a * b=1 k=0", False),
        ("a b=1", False),
        ("a b=1 * k=0 j", False),
        (None, False),
    ],
)
def test_the_comparison_of_signatures(new, verdict):
    assert accepts_the_same_calls("a b=1 * k=0", new) == verdict


@each_release
def test_every_name_is_there_and_takes_the_same_arguments(release):
    then = release["names"]
    now = public_api.describe(name for name in then if "." not in name.partition(":")[2])
    assert [name for name in then if name not in now] == []
    held = [name for name in then if not name.endswith(NOT_PUBLIC)]
    changed = [name for name in held if not accepts_the_same_calls(then[name], now[name])]
    assert {name: (then[name], now[name]) for name in changed} == {}


@each_release
def test_every_command_takes_the_same_options(release):
    now = public_api.options()
    for command, options in release["options"].items():
        assert set(options.split()) - set(now[command].split()) == set(), command


@pytest.fixture(scope="module")
def fields():
    return public_api.output_fields()


@each_release
def test_every_output_field_is_there_in_the_same_order(release, fields):
    for command, then in release["fields"].items():
        then = then.split()
        assert [name for name in fields[command].split() if name in then] == then, command


@each_release
def test_every_flag_keeps_its_bit(release):
    assert list(FLAGS)[: len(release["flags"])] == release["flags"]


def test_the_page_names_what_this_release_has_stored():
    names = public_api.documented_names()
    assert "hums_pf:Monitor" in names
    assert [name for name in names if name not in RELEASES[__version__]["names"]] == []


def test_the_page_gives_every_method_of_the_monitor_as_it_is():
    page = (public_api.ROOT / "docs/api.md").read_text()
    shown = dict(re.findall(r"`(\w+)\(([^`]*)\)`", page))
    for name, method in inspect.getmembers(Monitor, inspect.isfunction):
        if name == "__init__" or not name.startswith("_"):
            given = shown["Monitor" if name == "__init__" else name]
            assert ["self", *given.replace(",", "").split()] == public_api.signature(method).split()
