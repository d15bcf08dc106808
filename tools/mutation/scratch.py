"""The copy of the tree in which bugs are planted, with its compiled kernels."""

import hashlib
import json
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from tools.mutation.mutants import Mutant
from tools.mutation.reach import names_holding
from tools.mutation.worker import Record, record_tests

_KERNELS = Path("hums_pf/kernels")
_LEFT_OUT = shutil.ignore_patterns(".*", "build", "dist", "bundle")


class Scratch:
    def __init__(self, root: Path, folder: Path) -> None:
        self.tree = folder / "tree"
        self._root = root
        self._cache = self.tree / "kernel-cache"
        self._clean_cache = folder / "clean-kernel-cache"
        shutil.copytree(root, self.tree, ignore=_LEFT_OUT)
        self._cache.mkdir()
        for kernel in (root / _KERNELS / "__pycache__").glob("*.kernel"):
            shutil.copy2(kernel, self._cache)
        self._pin_stamp()

    def _pin_stamp(self) -> None:
        """Any edit in kernels/ changes the stamp of every kernel. With the stamp held still,
        `planted` can have only those that hold the mutant compiled again."""
        script = "from hums_pf.kernels.cache import _STAMP; print(_STAMP)"
        stamp = subprocess.check_output([sys.executable, "-c", script], cwd=self._root, text=True)
        with (self.tree / _KERNELS / "cache.py").open("a") as file:
            file.write(f"_STAMP = {stamp}")

    def records(self, file: str, fresh: bool) -> dict[str, Record]:
        """What each test of a file runs. It is kept in build/ until that file changes."""
        digest = hashlib.sha256(file.encode() + (self.tree / file).read_bytes()).hexdigest()
        kept = self._root / "build" / "mutation" / f"{digest[:16]}.json"
        if fresh or not kept.exists():
            print(f"tracing {file}", file=sys.stderr, flush=True)
            traced = record_tests(self.tree, file)
            if not traced:
                print(f"no test of {file} passes", file=sys.stderr)
                return {}
            kept.parent.mkdir(parents=True, exist_ok=True)
            kept.write_text(json.dumps({test: asdict(one) for test, one in traced.items()}))
        return {
            test: Record(one["seconds"], one["starts_process"], list(map(sys.intern, one["lines"])))
            for test, one in json.loads(kept.read_text()).items()
        }

    @contextmanager
    def planted(self, mutant: Mutant) -> Iterator[None]:
        shutil.copytree(self._cache, self._clean_cache)
        for name in names_holding(self.tree, mutant):
            for kernel in self._cache.glob(f"*.{name}-*.kernel"):
                kernel.unlink()
        self._write(mutant.path, mutant.text)
        try:
            yield
        finally:
            self._write(mutant.path, mutant.source)
            shutil.rmtree(self._cache)
            self._clean_cache.rename(self._cache)

    def _write(self, path: str, text: str) -> None:
        file = self.tree / path
        file.write_text(text, encoding="utf-8")
        # Python would take an edit of the same length, within the same second, for no edit.
        for compiled in file.parent.glob(f"__pycache__/{file.stem}.*.pyc"):
            compiled.unlink()
