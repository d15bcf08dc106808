"""What `fit` and `evaluate` share: a file of runs, and the choice of model."""

import argparse
import textwrap
from collections.abc import Iterable
from typing import TextIO

from hums_pf.errors import printable
from hums_pf.ground.fitting import FITTERS, Fit, fit, model_options
from hums_pf.ground.runs import Fleet, read_fleet
from hums_pf.logs import LogColumns

_MODEL_OPTION = "model_option_"


def add_runs_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("runs", metavar="RUNS", help="a log of one or more units; - for stdin")
    parser.add_argument(
        "--threshold",
        type=float,
        metavar="X",
        help="the feature's value at failure, or the gauge's if there is one; it may rise or fall"
        " to it (default: each unit fails at its last row)",
    )
    parser.add_argument(
        "--unfailed", metavar="A,B", help="with no threshold: units that had not failed by the end"
    )
    parser.add_argument(
        "--exclude", metavar="A,B", help="units to leave out: those wrongly recorded"
    )
    group = parser.add_argument_group("fitting")
    group.add_argument(
        "--model", choices=FITTERS, help="default: auto, the best rate law by cross-validation"
    )
    group.add_argument(
        "--level", type=float, metavar="P", help="what the intervals should hold (default: 0.95)"
    )
    offered: set[str] = set()
    for model in FITTERS:
        for key, option in model_options(model).items():
            if key not in offered:
                offered.add(key)
                group.add_argument(
                    f"--{key.replace('_', '-')}",
                    dest=_MODEL_OPTION + key,
                    type=option.parse,
                    metavar=key.upper(),
                    help=option.help,
                )


def read_runs(args: argparse.Namespace, columns: LogColumns, threshold: float | None) -> Fleet:
    unfailed, exclude = _unit_names(args.unfailed), _unit_names(args.exclude)
    return read_fleet(args.runs, columns, threshold, unfailed=unfailed, exclude=exclude)


def _unit_names(given: str | None) -> list[str]:
    return [name.strip() for name in given.split(",")] if given else []


def given_model_options(args: argparse.Namespace) -> dict[str, object]:
    return {
        key.removeprefix(_MODEL_OPTION): value
        for key, value in vars(args).items()
        if key.startswith(_MODEL_OPTION) and value is not None
    }


def fit_as_asked(
    fleet: Fleet, args: argparse.Namespace, name: str = "fitted", progress: bool = False
) -> Fit:
    return fit(
        fleet,
        args.model or "auto",
        name=name,
        level=0.95 if args.level is None else args.level,
        seed=args.seed,
        progress=progress,
        options=given_model_options(args),
    )


def say(sentences: Iterable[str], stream: TextIO) -> None:
    for sentence in sentences:
        lines = textwrap.wrap(
            printable(sentence),
            100,
            subsequent_indent="  ",
            break_long_words=False,
            break_on_hyphens=False,
        )
        print(*lines, sep="\n", file=stream, flush=True)
