"""Each row of docs/promises.md names a test that exists."""

import ast
import re
from pathlib import Path

HERE = Path(__file__).parent


def test_each_promise_and_failure_names_a_test_that_exists():
    defined = {
        node.name
        for path in HERE.glob("test_*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.FunctionDef)
    }
    page = (HERE.parents[1] / "docs" / "promises.md").read_text()
    last_cells = re.findall(r"^\| .*\| (\S+) \|$", page, re.M)
    named = [cell.strip("`") for cell in last_cells if cell != "Test"]
    assert len(named) == len(re.findall(r"^\| ", page, re.M)) - 2 > 0
    assert [name for name in named if name not in defined] == []
