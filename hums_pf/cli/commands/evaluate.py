"""Score RUL predictions against the true ends of life, beside three simpler predictors.

With --calib that calibration is scored as it is. Without it, a calibration is fitted with each
unit left out in turn and scored on that unit. A prediction sees only the rows before it.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from hums_pf import Calibration, load_calibration
from hums_pf.cli.shared import options
from hums_pf.cli.shared.fit_options import (
    add_runs_options,
    fit_as_asked,
    given_model_options,
    read_runs,
    say,
)
from hums_pf.cli.shared.options import calibration_file
from hums_pf.cli.shared.output import write_rows
from hums_pf.cli.shared.output_path import check_output
from hums_pf.errors import InputError
from hums_pf.ground.evaluation.file import FIGURES, Evaluation, figure_text, save_evaluation
from hums_pf.ground.evaluation.protocol import Protocol, evaluate
from hums_pf.ground.parallel import usable_cores
from hums_pf.ground.runs import Fleet, make_fleet

EXAMPLE = """
hums-pf evaluate runs.csv --threshold 49.8 -o scores.json
hums-pf evaluate new-runs.csv --calib panel.toml
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add_runs_options(parser)
    options.add_monitor_options(parser, required=False)
    options.add_format_option(parser)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="OUT", help="also save it all as JSON, for `report`"
    )
    group = parser.add_argument_group("scoring")
    moments = group.add_mutually_exclusive_group()
    moments.add_argument(
        "--at",
        type=_percentages,
        default=Protocol.fractions,
        metavar="P,P",
        help="percentages of life at which to predict (default: 20,40,60,80)",
    )
    moments.add_argument(
        "--ages",
        type=_ages,
        default=(),
        metavar="N,N",
        help="predict at these cycles since each unit's first row instead",
    )
    group.add_argument(
        "--jobs",
        type=options.whole_number(1, 1024),
        metavar="N",
        help="folds to work on at once (default: one for each core)",
    )
    group.add_argument(
        "--folds",
        type=options.whole_number(2, 1_000_000),
        metavar="K",
        help="leave out K groups in turn (default: each unit, or 10 groups above 40 units)",
    )
    group.add_argument(
        "--alpha",
        type=float,
        default=Protocol.alpha,
        metavar="A",
        help="alpha-lambda cone (default: 0.2)",
    )
    group.add_argument(
        "--use-gauge", action="store_true", help="let predictions see past gauge readings too"
    )
    group.add_argument(
        "--predictions", action="store_true", help="print each prediction instead of the summary"
    )
    options.add_column_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.output:
        check_output(args.output, args.runs, calibration_file(args.calib))
    if args.calib and (args.model or args.level is not None or given_model_options(args)):
        raise InputError("--calib is scored as it is; leave it out to fit with --model or --level")
    calibration = load_calibration(args.calib) if args.calib else None
    fleet = read_runs(args, options.log_columns(args, calibration), args.threshold)
    if calibration and args.threshold is None and not args.unfailed:
        threshold = _own_threshold(calibration, fleet)
        fleet = make_fleet(fleet.runs, threshold, names=fleet.names, excluded=fleet.excluded)
    level = Protocol.level if args.level is None else args.level
    evaluation = evaluate(
        fleet,
        calibration,
        refit=None if calibration else lambda others: fit_as_asked(others, args).calibration,
        protocol=Protocol(
            args.at,
            args.folds,
            args.alpha,
            level,
            args.use_gauge,
            progress=True,
            ages=args.ages,
            jobs=args.jobs or usable_cores(),
        ),
        seed=args.seed,
        particles=args.particles,
    )
    if not calibration:
        evaluation = replace(evaluation, notes=(*evaluation.notes, *_warnings_of_fit(fleet, args)))
    if args.output:
        save_evaluation(evaluation, args.output)
    say([_heading(evaluation)], sys.stderr)
    if args.predictions:
        write_rows(evaluation.predictions, args.format)
    elif args.format == "table":
        _print_table(evaluation)
    else:
        rows = ({"predictor": name, **figures} for name, figures in evaluation.summary.items())
        write_rows(rows, args.format)
    say((f"note: {note}" for note in evaluation.notes), sys.stderr)
    return 0


def _warnings_of_fit(fleet: Fleet, args: argparse.Namespace) -> list[str]:
    """Of a fit to every unit: each fold's would repeat them, and miss those of its own units."""
    try:
        warnings = fit_as_asked(fleet, args, progress=True).warnings
    except InputError as error:
        return [f"On all of the units, fit refuses: {error}."]
    return [f"On all of the units, fit warns: {warning}" for warning in warnings]


def _percentages(text: str) -> tuple[float, ...]:
    try:
        return tuple(sorted({float(part) / 100 for part in text.split(",")}))
    except ValueError:
        raise argparse.ArgumentTypeError("expected percentages, such as 25,50,75") from None


def _ages(text: str) -> tuple[float, ...]:
    try:
        return tuple(sorted({float(part) for part in text.split(",")}))
    except ValueError:
        raise argparse.ArgumentTypeError("expected numbers of cycles, such as 100,200") from None


def _own_threshold(calibration: Calibration, fleet: Fleet) -> float | None:
    """What the calibration calls failure, in the indicator's units. A zone names no one value."""
    hazard = calibration.hazards[0]
    if hazard.lower < hazard.upper:
        return calibration.fit.threshold
    sensor = calibration.measurement
    if fleet.gauged:
        threshold, reference = sensor.gauge_at(hazard.median), sensor.gauge_log_reference
    elif calibration.front_end and len(calibration.front_end.columns) > 1:
        return None
    else:
        threshold = sensor.feature_at(sensor.map.feature_of(hazard.median))
        reference = sensor.log_reference
    digits = 12 if reference is None else 9  # an exponential magnifies the file's rounding
    return float(f"{threshold:.{digits}g}")


def _heading(evaluation: Evaluation) -> str:
    setup = evaluation.setup
    end = "the last row"
    if setup["threshold"] is not None:
        end = f"{setup['indicator']} = {setup['threshold']:g}"
    moments = ", ".join(f"{100 * fraction:g}" for fraction in setup["fractions"]) + " % of it"
    if setup["ages"]:
        moments = "ages " + ", ".join(f"{age:g}" for age in setup["ages"])
    if setup["cut_short"]:
        end += ", or where true_rul says"
        moments += "" if setup["ages"] else " (a cut run's last row)"
    return (
        f"{evaluation.source}: {evaluation.method}. Life ends at {end}; predictions at {moments}, "
        f"with {100 * setup['level']:g} % intervals."
    )


def _print_table(evaluation: Evaluation) -> None:
    summary = evaluation.summary
    margin = max(len(label) for label, _ in FIGURES.values())
    print(" " * margin + "".join(f"{name:>15}" for name in summary))
    for key, (label, _) in FIGURES.items():
        values = [figures[key] for figures in summary.values()]
        if any(value is not None for value in values):
            print(label.ljust(margin) + "".join(f"{figure_text(key, v):>15}" for v in values))
    sys.stdout.flush()
