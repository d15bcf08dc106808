"""New processes that are spared the second it takes to import Numba and SciPy."""

import multiprocessing
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    ["tests.support.every_model", "hums_pf.cli.commands.evaluate", "hums_pf.cli.commands.profile"]
)


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, _CONTEXT) as pool:
        return pool.submit(function, *arguments).result(timeout=600)


def run_forked(*arguments, status=0):
    """What `hums-pf ARGUMENTS` prints on stdout, having checked its exit status."""
    found, printed, said = in_new_process(_command, list(map(str, arguments)))
    assert found == status, said
    return printed


def _command(arguments):
    from hums_pf.cli.main import main

    with tempfile.TemporaryFile("w+") as printed, tempfile.TemporaryFile("w+") as said:
        os.dup2(printed.fileno(), 1)
        os.dup2(said.fileno(), 2)
        status = main(arguments)
        sys.stderr.flush()
        printed.seek(0)
        said.seek(0)
        return status, printed.read(), said.read()
