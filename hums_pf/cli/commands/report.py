"""Write one self-contained HTML page, which needs no network to open.

SOURCE is a log to replay (with --calib), the service's state folder, or the JSON that `evaluate -o`
or `profile --format json` saved.
"""

import argparse
import json
import shlex
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from hums_pf.cli.shared.options import (
    COLUMN_OPTIONS,
    add_column_options,
    add_monitor_options,
    calibration_file,
    log_columns,
    number_within,
)
from hums_pf.cli.shared.output_path import check_output
from hums_pf.errors import InputError, printable
from hums_pf.logs import Reading, read_log, visible_name
from hums_pf.tables.table import source_of

EXAMPLE = """
hums-pf report flight.csv --calib uh60-carrier-plate -o flight.html
hums-pf report --state /var/lib/hums-pf -o aircraft.html
hums-pf report evaluation.json -o evaluation.html
"""
_REPLAY_OPTIONS = ("calib", "seed", "particles", "until", "true_end", *COLUMN_OPTIONS)
_CYCLE = number_within(-1e30, 1e30)


def configure(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("source", nargs="?", metavar="SOURCE", help="log, folder or JSON file")
    source.add_argument("--state", metavar="DIR", help="the same as giving the folder as SOURCE")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("report.html"),
        metavar="OUT",
        help="default: report.html",
    )
    parser.add_argument("--title", help="the page's heading, such as the aircraft and part")
    parser.add_argument("--only", metavar="NAME", help="show only this unit, or channel number")
    add_monitor_options(parser, required=False)
    parser.add_argument(
        "--until", type=_CYCLE, metavar="CYCLE", help="report as of this cycle of the log"
    )
    parser.add_argument(
        "--true-end", type=_CYCLE, metavar="CYCLE", help="when the part really failed, if known"
    )
    add_column_options(parser)


def run(args: argparse.Namespace) -> int:
    source = args.state or args.source
    check_output(args.output, source, calibration_file(args.calib))
    if source != "-" and not Path(source).exists():
        raise InputError(f"{source}: no such file or folder")
    if args.state or Path(source).is_dir():
        _report_state(source, args)
    elif _is_json(source):
        _report_saved(source, args)
    else:
        _report_replay(source, args)
    print(f"Wrote {printable(str(args.output))}", file=sys.stderr)
    return 0


def _is_json(source: str) -> bool:
    if not Path(source).is_file():
        return False
    with open(source, "rb") as file:
        return file.read(64).lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"{")


def _refuse(args: argparse.Namespace, options: Iterable[str], what: str) -> None:
    for option in options:
        if getattr(args, option):
            raise InputError(f"--{option.replace('_', '-')} does not apply to {what}; leave it out")


def _report_state(source: str, args: argparse.Namespace) -> None:
    _refuse(args, _REPLAY_OPTIONS, "a state folder, which holds its own settings")
    from hums_pf.ground.report import write_state_report

    write_state_report(args.output, source, title=args.title, only=args.only)


def _report_saved(source: str, args: argparse.Namespace) -> None:
    from hums_pf.ground import report
    from hums_pf.ground.evaluation import file as evaluation_file
    from hums_pf.onboard.profiling import file as profile_file

    try:
        kind = json.loads(Path(source).read_bytes()).get("kind")
    except (ValueError, RecursionError):
        kind = None
    if kind not in (evaluation_file.KIND, profile_file.KIND):
        raise InputError(
            f"{source}: not a whole evaluation or profile. To report on a replay, give the log "
            "itself, with --calib"
        )
    _refuse(args, (*_REPLAY_OPTIONS, "only"), "saved results")
    if kind == profile_file.KIND:
        report.write_profile_report(
            args.output, profile_file.load_profile(source), title=args.title
        )
    else:
        evaluation = evaluation_file.load_evaluation(source)
        report.write_evaluation_report(args.output, evaluation, title=args.title)


def _report_replay(source: str, args: argparse.Namespace) -> None:
    name = source_of(source).name
    if not args.calib:
        raise InputError(f"{name}: a log is replayed, so name its calibration with --calib")
    from hums_pf.calibration import load_calibration
    from hums_pf.ground.progress import counting
    from hums_pf.ground.report import write_replay_report

    calibration = load_calibration(args.calib)
    readings = counting(read_log(source, log_columns(args, calibration)), "rows")
    write_replay_report(
        args.output,
        calibration,
        readings if args.only is None else _of_unit(readings, args.only, name),
        seed=args.seed,
        particles=args.particles,
        title=args.title,
        true_end=args.true_end,
        until=args.until,
        source=name,
        command=shlex.join(["hums-pf", *sys.argv[1:]]) if sys.argv[1:2] == ["report"] else None,
    )


def _of_unit(readings: Iterable[Reading], unit: str, source: str) -> Iterator[Reading]:
    wanted = visible_name(unit)
    found = False
    seen: dict[str | None, None] = {}
    for reading in readings:
        if visible_name(reading.unit or "") == wanted:
            found = True
            yield reading
        elif len(seen) < 20:
            seen[reading.unit] = None
    if not found:
        names = ", ".join(filter(None, seen))
        hint = f"its units include {names}" if names else "it has no unit column"
        raise InputError(f"{source} has no unit {unit!r}; {hint}")
