"""Which tests can notice a mutant, and which compiled kernels hold it."""

import ast
import functools
import re
from collections.abc import Iterator
from pathlib import Path

from tools.mutation.mutants import Mutant
from tools.mutation.worker import PACKAGES, Record, line_key

_COMPILERS = {"kernel", "inlined", "intrinsic", "overload"}


def covering_tests(root: Path, mutant: Mutant, records: dict[str, Record]) -> list[str]:
    """The tests that ran the mutant's line, quickest first, then those that start a process."""
    names = names_holding(root, mutant)
    if names:
        mention = re.compile(rf"\b({'|'.join(names)})\b")
        ran = {line for record in records.values() for line in record.lines}
        wanted = set(filter(mention.search, ran))
    else:
        wanted = {line_key(mutant.path, _first_line(mutant))}
    by_cost = sorted(records, key=lambda test: records[test].seconds)
    direct = [test for test in by_cost if not wanted.isdisjoint(records[test].lines)]
    return direct + [t for t in by_cost if records[t].starts_process and t not in direct]


def names_holding(root: Path, mutant: Mutant) -> set[str]:
    """Kernels and constants run no line that can be traced, so they are followed by name: the
    one that holds the mutant, and all that use it. Empty for a mutant in a plain function."""
    line = mutant.node.lineno
    names = {name for name, node in _untraced(ast.parse(mutant.source)) if _spans(node, line)}
    while users := {name for name, used in _uses(root) if used & names} - names:
        names |= users
    return names


def _first_line(mutant: Mutant) -> str:
    """Of the mutant's statement; for a default argument, of the function's last statement."""
    statements = [
        node
        for node in ast.walk(ast.parse(mutant.source))
        if isinstance(node, ast.stmt) and _spans(node, mutant.node.lineno)
    ]
    statement = statements[-1]
    if isinstance(statement, ast.FunctionDef):
        statement = statement.body[-1]
    return mutant.source.splitlines()[statement.lineno - 1]


def _spans(node: ast.stmt, line: int) -> bool:
    return node.lineno <= line <= (node.end_lineno or node.lineno)


def _untraced(scope: ast.Module | ast.ClassDef) -> Iterator[tuple[str, ast.stmt]]:
    for node in scope.body:
        if isinstance(node, ast.ClassDef):
            yield from _untraced(node)
        elif isinstance(node, ast.FunctionDef):
            if any(_names_in(decorator) & _COMPILERS for decorator in node.decorator_list):
                yield node.name, node
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            yield from ((name, node) for name in _names_in(target))


@functools.cache
def _uses(root: Path) -> list[tuple[str, set[str]]]:
    files = [file for package in PACKAGES for file in (root / package).rglob("*.py")]
    trees = [ast.parse(file.read_bytes()) for file in files]
    return [(name, _names_in(node)) for tree in trees for name, node in _untraced(tree)]


def _names_in(node: ast.AST) -> set[str]:
    parts = list(ast.walk(node))
    plain = {part.id for part in parts if isinstance(part, ast.Name)}
    return plain | {part.attr for part in parts if isinstance(part, ast.Attribute)}
