"""Plant small bugs, one at a time, in a copy of the tree, and list those that no test notices.
Exits with 1 if any survives."""

import argparse
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tools.mutation.mutants import Mutant, mutants_of
from tools.mutation.reach import covering_tests
from tools.mutation.scratch import Scratch
from tools.mutation.worker import Record, first_failure, warm_up

# Beyond three times what its tests should take, a mutant has this long to compile its kernels.
_COMPILE_SECONDS = 60


def main() -> int:
    parser = _parser()
    args = parser.parse_args()
    root = Path.cwd()
    for name in (*args.sources, *args.tests):
        if not (root / name.partition(":")[0]).resolve().is_relative_to(root):
            parser.error(f"{name} is outside the project")
        if not (root / name.partition(":")[0]).exists():
            parser.error(f"{name} does not exist; give paths from the root of the project")
    mutants = [mutant for source in args.sources for mutant in _mutants(root, source)]
    sample = sorted(mutants, key=lambda mutant: mutant.rank(args.seed))[: args.sample]
    if not sample:
        parser.error("there is nothing to mutate there")
    with tempfile.TemporaryDirectory(prefix="hums-pf-mutate-") as folder:
        scratch = Scratch(root, Path(folder).resolve())
        warm_up()
        records: dict[str, Record] = {}
        for name in args.tests:
            for file in _files(root, name, "test_*.py"):
                records |= scratch.records(file, args.fresh)
        trials = Trials(scratch, records, args.budget)
        survivors = [mutant for mutant in sample if trials.survives(mutant)]
    print(f"{len(survivors)} of {len(sample)} survived; {len(mutants)} mutants are possible")
    return 1 if survivors else 0


class Trials:
    def __init__(self, scratch: Scratch, records: dict[str, Record], budget: float) -> None:
        self._scratch = scratch
        self._records = records
        self._budget = budget
        self._kills: Counter[tuple[str, str]] = Counter()  # by source file and test
        self._sound: set[str] = set()

    def survives(self, mutant: Mutant) -> bool:
        tree = self._scratch.tree
        covering = covering_tests(tree, mutant, self._records)
        covering.sort(key=lambda test: -self._kills[mutant.path, test])
        tests, seconds = self._within_budget(covering, mutant.path)
        with self._scratch.planted(mutant):
            killer = first_failure(tree, tests, 3 * seconds + _COMPILE_SECONDS) if tests else None
        if killer is None:
            print(f"SURVIVED {mutant}  [{len(tests)} of {len(covering)} tests]", flush=True)
            return True
        if killer in self._records and not self._passes_unchanged(killer):
            print(f"{killer} fails without a mutant, and is left out", file=sys.stderr)
            del self._records[killer]
            return self.survives(mutant)
        self._kills[mutant.path, killer] += 1
        print(f"killed   {mutant}  [{killer}]", file=sys.stderr, flush=True)
        return False

    def _within_budget(self, covering: list[str], path: str) -> tuple[list[str], float]:
        """Slow tests come last. One case of each test function comes before a second case of
        any, and within each turn the tests whose path shares most words with the source's."""
        words = set(re.split(r"\W|_", path))
        cases: Counter[str] = Counter()
        turn = {}
        for test in covering:
            function = test.partition("[")[0]
            shared = words.intersection(re.split(r"\W|_", test.partition("::")[0]))
            is_slow = self._records[test].seconds > self._budget / 5
            turn[test] = (is_slow, cases[function], -len(shared))
            cases[function] += 1
        chosen: list[str] = []
        seconds = 0.0
        for test in sorted(covering, key=turn.__getitem__):
            if not chosen or seconds + self._records[test].seconds <= self._budget:
                chosen.append(test)
                seconds += self._records[test].seconds
        return sorted(chosen, key=covering.index), seconds

    def _passes_unchanged(self, test: str) -> bool:
        """The records may be older than the code, and a broken test would kill every mutant."""
        limit = 3 * self._records[test].seconds + _COMPILE_SECONDS
        if test in self._sound or first_failure(self._scratch.tree, [test], limit) is None:
            self._sound.add(test)
        return test in self._sound


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="tools/mutate", description=__doc__)
    add = parser.add_argument
    add("sources", nargs="+", metavar="SOURCE", help="a folder, a file, or FILE:LINE")
    add("--tests", nargs="+", default=["tests"], help="folders or files (default: all)")
    add("--sample", type=int, default=50, help="mutants to try (default: 50)")
    add("--seed", type=int, default=0, help="of the sample")
    add("--budget", type=float, default=30, help="seconds of tests for a mutant (default: 30)")
    add("--fresh", action="store_true", help="trace the tests again, after the source has changed")
    return parser


def _files(root: Path, name: str, pattern: str) -> list[str]:
    path = (root / name).resolve()
    files = sorted(path.rglob(pattern)) if path.is_dir() else [path]
    return [str(file.relative_to(root)) for file in files]


def _mutants(root: Path, source: str) -> list[Mutant]:
    name, _, line = source.partition(":")
    found = [mutant for file in _files(root, name, "*.py") for mutant in mutants_of(root, file)]
    return [mutant for mutant in found if line in ("", str(mutant.node.lineno))]


if __name__ == "__main__":
    sys.exit(main())
