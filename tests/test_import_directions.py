"""Imports run one way, between packages and between files. Late and type-only imports count."""

import ast
import graphlib
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A package may import only those listed before it.
ORDER = [
    "errors",
    "estimate",
    "portable",
    "support",
    "config",
    "tables",
    "logs",
    "kernels",
    "health",
    "smc",
    "models",
    "calibration",
    "filtering",
    "prognosis",
    "monitor",
    "fleet",
    "simulation",
    "features",
    "onboard",
    "ground",
    "cli",
    "__main__",
]
ON_BOARD = {"numpy", "numba", "llvmlite", "serial", "cffi", "hums_pf", "firmware_bridge"}
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("hums_pf", "firmware_bridge")
    for path in sorted((ROOT / package).rglob("*.py"))
}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def edges(package):
    for module, path in FILES.items():
        if module.partition(".")[0] == package:
            yield from ((module, imported) for imported in imports_of(path))


def file_of(imported):
    return imported if imported in FILES else imported.rpartition(".")[0]


def part_of(module):
    return module.split(".")[1] if "." in module else "monitor"  # the top exports the Monitor


def test_no_package_imports_a_later_one():
    assert [
        (module, imported)
        for module, imported in edges("hums_pf")
        if imported.startswith("hums_pf.")
        and imported != "hums_pf.__version__"
        and ORDER.index(part_of(file_of(imported))) > ORDER.index(part_of(module))
    ] == []


@pytest.mark.parametrize("package", ["hums_pf", "firmware_bridge"])
def test_no_files_import_each_other_in_a_circle(package):
    sorter = graphlib.TopologicalSorter()
    for module, imported in edges(package):
        sorter.add(module, file_of(imported))
    assert len(list(sorter.static_order())) > 5  # a circle raises CycleError, which names it


def test_no_folders_import_each_other_in_a_circle():
    """Between folders that stand side by side, at any depth."""
    sorter = graphlib.TopologicalSorter()
    for module, imported in edges("hums_pf"):
        own, other = module.split("."), file_of(imported).split(".")
        fork = next((at for at, (a, b) in enumerate(zip(own, other, strict=False)) if a != b), 0)
        if fork:
            sorter.add(".".join(own[: fork + 1]), ".".join(other[: fork + 1]))
    assert len(list(sorter.static_order())) > len(ORDER)


@pytest.mark.parametrize("package", ["hums_pf", "firmware_bridge"])
def test_outside_ground_only_the_on_board_libraries_are_imported(package):
    allowed = ON_BOARD | sys.stdlib_module_names | {"_typeshed"}
    assert [
        (module, imported)
        for module, imported in edges(package)
        if imported.partition(".")[0] not in allowed
        and part_of(module) != "ground"
        and (module, imported.partition(".")[0]) != ("hums_pf.tables.workbook", "openpyxl")
    ] == []


def test_the_bridge_imports_nothing_of_hums_pf():
    assert [edge for edge in edges("firmware_bridge") if edge[1].startswith("hums_pf")] == []
