"""The small bugs that can be planted in a source file."""

import ast
import copy
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

# An order is reversed rather than moved by a hair: between floats, < and <= seldom differ.
_OPERATORS: dict[type, type] = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mult,
    ast.Pow: ast.Mult,
    ast.LShift: ast.RShift,
    ast.RShift: ast.LShift,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.Lt: ast.GtE,
    ast.LtE: ast.Gt,
    ast.Gt: ast.LtE,
    ast.GtE: ast.Lt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
}
# A call to one of these is replaced by its first argument.
_WRAPPERS = {"abs", "sqrt", "exp", "log", "min", "max", "clip", "at_least", "at_most", "sorted"}
# Not mutated: types, and the wording of messages.
_SKIPPED_FIELDS = {"annotation", "returns", "decorator_list", "exc"}


@dataclass(frozen=True)
class Mutant:
    """One edit to one file, whose path is relative to the root of the tree."""

    path: str
    node: ast.expr | ast.stmt
    replacement: str
    source: str

    @property
    def text(self) -> str:
        """The whole file, with the bug in it."""
        lines = self.source.encode().splitlines(keepends=True)
        start = len(b"".join(lines[: self.node.lineno - 1])) + self.node.col_offset
        length = len((ast.get_source_segment(self.source, self.node) or "").encode())
        whole = b"".join(lines)
        new = f"({self.replacement})" if isinstance(self.node, ast.expr) else self.replacement
        return (whole[:start] + new.encode() + whole[start + length :]).decode()

    @property
    def change(self) -> str:
        return f"{ast.unparse(self.node)}  ->  {self.replacement}"

    @property
    def _line(self) -> str:
        return self.source.splitlines()[self.node.lineno - 1].strip()

    def rank(self, seed: int) -> bytes:
        """Its place in a random order that edits to other lines do not disturb."""
        return hashlib.sha256(f"{seed} {self.path} {self._line} {self.change}".encode()).digest()

    def __str__(self) -> str:
        place = f"{self.path}:{self.node.lineno}:{self.node.col_offset + 1}"
        context = f"  in  {self._line}" if isinstance(self.node, ast.Constant) else ""
        return f"{place}  {self.change}{context}"


def mutants_of(root: Path, path: str) -> list[Mutant]:
    source = (root / path).read_text(encoding="utf-8")
    return [
        Mutant(path, node, replacement, source)
        for node in _nodes(ast.parse(source))
        if isinstance(node, ast.expr | ast.stmt)
        for replacement in _replacements(node)
    ]


def _nodes(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            wanted = field not in _SKIPPED_FIELDS and not isinstance(child, ast.JoinedStr)
            if wanted and isinstance(child, ast.AST):
                yield from _nodes(child)


def _replacements(node: ast.expr | ast.stmt) -> Iterator[str]:
    match node:
        case ast.BinOp() | ast.BoolOp() | ast.AugAssign() if type(node.op) in _OPERATORS:
            changed = copy.copy(node)
            changed.op = _OPERATORS[type(node.op)]()
            yield ast.unparse(changed)
        case ast.Compare(left, [operator, *others], right) if type(operator) in _OPERATORS:
            yield ast.unparse(ast.Compare(left, [_OPERATORS[type(operator)](), *others], right))
        case ast.UnaryOp(ast.Not() | ast.USub(), operand):
            yield ast.unparse(operand)
        case ast.Constant(bool(value)):
            yield repr(not value)
        case ast.Constant(int(value) | float(value)):
            yield repr(2 * value or type(value)(1))
        case ast.Call(ast.Name(name) | ast.Attribute(_, name), [first, *_]) if name in _WRAPPERS:
            yield ast.unparse(first)
        case ast.Expr(ast.Call()) | ast.Assign([ast.Attribute() | ast.Subscript()]) | ast.Raise():
            yield "pass"
