import os

from tests.support.cli import run_cli


def test_with_the_compiler_switched_off_the_message_says_so():
    done = run_cli("demo", "--no-report", status=1, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert "cannot run with NUMBA_DISABLE_JIT" in done.stderr
