"""Every link, path, Python name and option that the manual mentions exists."""

import os
import pkgutil
import re
from pathlib import Path

import pytest

from tests.support import public_api

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
FOLDERS = ("hums_pf", "firmware_bridge", "tests", "tools", "docs", "examples", "calib", "deploy")
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(scope="module")
def paths():
    """Every file and folder of the project, each with a slash at both ends."""
    return [
        f"/{Path(folder, name).relative_to(ROOT)}/"
        for top in (*FOLDERS, ".ci")
        for folder, _, names in os.walk(ROOT / top)
        for name in ("", *names)
    ]


def prose(page):
    return FENCED.sub("", page.read_text())


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_its_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


@each_page
def test_the_paths_that_it_names_exist(page, paths):
    """A page may leave off the start of a path, as in `kernels/draws.py`."""
    text = page.read_text()
    named = re.findall(rf"(?<![\w/.-])((?:{'|'.join(FOLDERS)}|\.ci)/[\w./-]*[\w/])(?![\w*])", text)
    named += re.findall(r"`([\w/]+\.(?:py|c|h))`", text)
    is_template = re.compile(r"[A-Z]{4}")
    missing = [
        name
        for name in named
        if not any(path.endswith(f"/{name.rstrip('/')}/") for path in paths)
        and not is_template.search(name)
    ]
    assert missing == []


@each_page
def test_the_python_names_that_it_gives_exist(page):
    text = page.read_text()
    names = re.findall(r"`((?:hums_pf|firmware_bridge)(?:\.\w+)+)[`(]", text)
    for module, imported in re.findall(r"^from (hums_pf\S*) import ([\w, ]+)", text, re.MULTILINE):
        names += [f"{module}.{name.strip()}" for name in imported.split(",")]
    for name in names:
        pkgutil.resolve_name(name)


def test_the_commands_in_examples_take_the_options_shown():
    known = public_api.options()
    unknown = []
    for page in PAGES:
        for line in re.findall(r"\bhums-pf [a-z][^`#|>\n]*", page.read_text().replace("\\\n", "")):
            words = line.split()
            command = next(filter(known.get, (" ".join(words[:n]) for n in (3, 2))), None)
            if command and "ACTION" not in words:
                given = [word for word in words if re.fullmatch(r"--?[a-z][\w-]*", word)]
                unknown += [(line, word) for word in given if word not in known[command].split()]
    assert unknown == []


def test_every_page_can_be_reached_from_the_readme():
    reached = [ROOT / "README.md"]
    for page in reached:
        links = re.findall(r"\]\(([^)#:]+\.md)", prose(page))
        reached += {(page.parent / link).resolve() for link in links} - set(reached)
    assert set(PAGES) - set(reached) == set()
