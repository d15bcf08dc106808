"""Follow the UH-60 carrier plate from a 1.34 in crack to failure. Needs no files.

The eight gauge readings are published; the features between them are simulated.
"""

import argparse
import sys
import textwrap
from collections.abc import Mapping
from importlib.util import find_spec
from itertools import pairwise

from hums_pf.calibration import Calibration, load_calibration
from hums_pf.cli.shared.options import add_format_option, whole_number
from hums_pf.cli.shared.output import write_rows
from hums_pf.cli.shared.output_path import check_output
from hums_pf.errors import printable
from hums_pf.estimate import Estimate
from hums_pf.logs import Reading
from hums_pf.monitor.monitor import Monitor
from hums_pf.simulation import carrier_plate
from hums_pf.simulation.carrier_plate import GAUGE, PAPER, Prediction
from hums_pf.support.storage import write_atomically

EXAMPLE = """
hums-pf demo
hums-pf demo --save-log flight.csv --no-report
"""
_NOTICE = (
    "The gauge readings are published (Orchard and Vachtsevanos, 2007); the features are "
    "SIMULATED through them. The calibration was shaped to the same readings, so these results "
    "are in-sample and NOT BLIND."
)
_REPORT = "hums-pf-demo.html"
_REPORT_CYCLE = 600  # a page made after the failure would have no forecast to show
_SHOW_EVERY = 100
_BAR_PER_INCH = 3


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=whole_number(0, 2**63 - 1), default=0, metavar="N")
    add_format_option(parser)
    parser.add_argument("--save-log", metavar="OUT", help="write the simulated log, to try replay")
    report = parser.add_mutually_exclusive_group()
    report.add_argument(
        "--report", metavar="OUT", help=f"the HTML page (default: {_REPORT}, with the ground extra)"
    )
    report.add_argument("--no-report", action="store_true", help="write no page")


def run(args: argparse.Namespace) -> int:
    if args.save_log:
        check_output(args.save_log, option="--save-log")
    if args.report:
        check_output(args.report, option="--report")
    calibration = load_calibration(carrier_plate.CALIBRATION)
    readings = carrier_plate.simulated_readings(calibration, args.seed)
    if args.save_log:
        _save_log(args.save_log, readings)
    estimates, predictions = _follow(Monitor(calibration, args.seed), readings)
    end = carrier_plate.simulated_end_of_life(calibration)
    if args.format == "table":
        print("UH-60 planetary carrier plate", textwrap.fill(_NOTICE, 79), sep="\n", end="\n\n")
        _print_life(estimates, end)
        _print_comparison(predictions)
    else:
        print(_NOTICE, file=sys.stderr)
        write_rows((estimate.as_row() for estimate in estimates), args.format)
    if not args.no_report:
        _write_report(args, calibration, readings, end)
    return 0


def _follow(
    monitor: Monitor, readings: list[Reading]
) -> tuple[list[Estimate], dict[int, Prediction]]:
    """Every estimate, and the length predicted for each gauge reading at the one before."""
    estimates = []
    predictions = {}
    following = dict(pairwise(GAUGE))
    for cycle, reading in enumerate(readings):
        monitor.observe(reading.cycle, reading.feature, gauge=reading.gauge)
        estimates.append(monitor.forecast())
        if cycle in following:
            band = monitor.damage_at(following[cycle])
            predictions[following[cycle]] = Prediction(band.damage, band.damage_lo, band.damage_hi)
    return estimates, predictions


def _print_life(estimates: list[Estimate], end: float) -> None:
    print(f"cycle  {'crack (in)':27} gauge  {'RUL [95 %]':17} true  alert")
    for cycle, estimate in enumerate(estimates):
        changed = cycle and estimate.alert != estimates[cycle - 1].alert
        if changed or cycle in GAUGE or cycle % _SHOW_EVERY == 0:
            bar = "#" * round(_BAR_PER_INCH * estimate.damage)
            gauge = f"{GAUGE[cycle]:.2f}" if cycle in GAUGE else ""
            rul, low, high = (
                "-" if life is None else f"{life:.0f}"
                for life in (estimate.rul, estimate.rul_lo, estimate.rul_hi)
            )
            alert = estimate.alert if estimate.alert == "ok" else estimate.alert.upper()
            print(
                f"{cycle:5}  {estimate.damage:.2f} {bar:22} {gauge:>5}  "
                f"{rul:>3} {f'[{low}, {high}]':13} {max(end - cycle, 0):4.0f}  {alert}"
            )
    print(f"RUL: GAG cycles until the crack reaches the plate's edge (simulated: cycle {end:.0f}).")


def _print_comparison(ours: Mapping[int, Prediction]) -> None:
    print("\nCrack length predicted from the gauge reading before, in inches [95 %]")
    print(f"cycle  gauge  {'ours (not blind)':26} paper's Table 1 (blind)")
    for cycle in PAPER:
        cells = [_cell(table[cycle], GAUGE[cycle]) for table in (ours, PAPER)]
        print(f"{cycle:5}  {GAUGE[cycle]:5.2f}  {cells[0]:26} {cells[1]}")
    print(f"{'':14}{_score(ours):26} {_score(PAPER)}")


def _holds(prediction: Prediction, length: float) -> bool:
    return prediction.low <= length <= prediction.high


def _cell(prediction: Prediction, length: float) -> str:
    verdict = "" if _holds(prediction, length) else " missed"
    return f"{prediction.length:.2f} [{prediction.low:.2f}, {prediction.high:.2f}]{verdict}"


def _score(table: Mapping[int, Prediction]) -> str:
    held = sum(_holds(prediction, GAUGE[cycle]) for cycle, prediction in table.items())
    miss = sum(abs(prediction.length - GAUGE[cycle]) for cycle, prediction in table.items())
    return f"{held} of {len(table)} held, error {miss / len(table):.2f}"


def _save_log(path: str, readings: list[Reading]) -> None:
    rows = [f"{row.cycle:g},{row.feature},{row.gauge or ''}" for row in readings]
    write_atomically(path, "\n".join(["# SIMULATED features", "cycle,feature,gauge", *rows, ""]))


def _write_report(
    args: argparse.Namespace, calibration: Calibration, readings: list[Reading], end: float
) -> None:
    sys.stdout.flush()
    if not args.report and not find_spec("matplotlib"):
        print("\nWith the ground extra installed, the demo also writes a page.", file=sys.stderr)
        return
    from hums_pf.ground.report import write_replay_report

    path = args.report or _REPORT
    try:
        write_replay_report(
            path,
            calibration,
            readings,
            seed=args.seed,
            title="UH-60 carrier plate",
            notice=_NOTICE,
            true_end=end,
            until=_REPORT_CYCLE,
            source="the demo's simulated log",
        )
    except OSError as error:
        if args.report:
            raise
        print(f"\nNo page was written here ({error.strerror}); try --report.", file=sys.stderr)
    else:
        print(f"\nWrote {printable(path)}: the plate at cycle {_REPORT_CYCLE}.", file=sys.stderr)
