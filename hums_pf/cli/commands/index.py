"""A health index: several indicators fused into one feature that alarms at 0.5.

rank    which indicators trend over a run to failure
fit     learn the index from healthy rows
apply   the index and alarm of every row, as a log for fit, replay and board
attach  put the index and its onset rule into a calibration, for use on board
"""

import argparse
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from hums_pf.cli.commands.features import add_log_format_option, tell
from hums_pf.cli.shared.index_input import (
    IndicatorLog,
    chosen_columns,
    read_indicators,
    split_names,
    trends_in,
    unused_conditions,
)
from hums_pf.cli.shared.options import add_column_options, add_format_option, whole_number
from hums_pf.cli.shared.output import write_rows
from hums_pf.cli.shared.output_path import check_output
from hums_pf.errors import InputError
from hums_pf.features.index.apply import IndexFollower
from hums_pf.features.index.file import index_text, load_index, with_front_end
from hums_pf.features.index.findings import findings
from hums_pf.features.index.fit import DEFAULT_FALSE_ALARM, fit_index
from hums_pf.features.index.trend import DEFAULT_MIN_CORRELATION
from hums_pf.health.front_end import FrontEnd
from hums_pf.health.fusion import ALARM_LEVEL, KINDS, WEIGHTED
from hums_pf.health.onset import DEFAULT_CONFIRM, MAX_RUN_IN, MAX_WINDOW, OnsetRule, default_window
from hums_pf.health.operating_regimes import Condition
from hums_pf.logs.exclusions import Exclusions
from hums_pf.support.storage import write_atomically
from hums_pf.tables.table import source_of

EXAMPLE = """
hums-pf index fit healthy.csv --columns rms,fm4 --false-alarm 0.001 -o index.toml
hums-pf index apply runs.csv --index index.toml --from-onset > faulty.csv
hums-pf fit faulty.csv --threshold 5 -o growth.toml
hums-pf index attach --index index.toml --calib growth.toml -o onboard.toml
"""
_PASSED_ON = ("load", "gauge", "event", "true_rul")


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)

    rank = actions.add_parser("rank", description="Rank indicators by correlation with time.")
    rank.add_argument("runs", metavar="RUNS", help="indicators over one or more runs to failure")
    _add_choice_of_indicators(rank)
    add_format_option(rank)
    rank.set_defaults(action=_rank)

    fit = actions.add_parser("fit", description="Learn a health index from healthy rows.")
    add = fit.add_argument
    add("healthy", metavar="HEALTHY", help="indicators of healthy parts, in time order")
    _add_choice_of_indicators(fit)
    add("-o", "--output", required=True, metavar="OUT", help="the index file to write")
    add(
        "--false-alarm",
        type=float,
        default=DEFAULT_FALSE_ALARM,
        metavar="P",
        help="the chance that a healthy row exceeds 0.5 (default: %(default)s)",
    )
    add(
        "--kind",
        choices=(*KINDS, WEIGHTED),
        help="only energy is two-sided (default: weighted with --trend, else max)",
    )
    add("--falling", default="", metavar="a,b", help="the indicators that damage lowers")
    add(
        "--trend",
        metavar="RUNS",
        help="runs to failure, to choose the indicators, learn their weights and try the index",
    )
    add("--exclude", default="", metavar="A,B", help="units to leave out of HEALTHY and RUNS")
    add("--from-cycle", type=float, default=-math.inf, metavar="X", help="the first healthy cycle")
    add("--to-cycle", type=float, default=math.inf, metavar="X", help="the last healthy cycle")
    rows = whole_number(1, MAX_WINDOW)
    add("--confirm", type=rows, metavar="K", help="an alarm needs K rows above 0.5 (default: 5)")
    add("--window", type=rows, metavar="N", help="among the last N (default: 1.5 K)")
    add(
        "--run-in",
        type=whole_number(0, MAX_RUN_IN),
        default=0,
        metavar="N",
        help="no alarm on a new part's first N rows (default: 0)",
    )
    add(
        "--gaussian",
        action="store_true",
        help="no allowance for heavy tails or drift, and no rule for a lasting change",
    )
    add("--no-lasting", action="store_true", help="no alarm for a small, lasting change")
    fit.set_defaults(action=_fit)

    apply = actions.add_parser("apply", description="The index and alarm of every row.")
    apply.add_argument("data", metavar="DATA", help="a table with the index's columns, or -")
    apply.add_argument("--index", required=True, metavar="F", help="from hums-pf index fit")
    apply.add_argument(
        "--from-onset", action="store_true", help="only the rows from each unit's first alarm on"
    )
    apply.add_argument(
        "--explain", action="store_true", help="add the column `indicator`: what raised the alarm"
    )
    add_log_format_option(apply)
    apply.set_defaults(action=_apply)

    attach = actions.add_parser("attach", description="Put an index into a calibration.")
    add = attach.add_argument
    add("--index", required=True, metavar="F", help="from hums-pf index fit")
    add("--calib", required=True, metavar="C", help="a calibration whose feature is this index")
    add("-o", "--output", required=True, metavar="OUT", help="the calibration to write")
    add("--no-onset", action="store_true", help="predict from the first row; no healthy state")
    attach.set_defaults(action=_attach)

    for reads_a_table in (rank, fit, apply):
        add_column_options(reads_a_table)


def _add_choice_of_indicators(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--columns", required=True, metavar="a,b", help="the indicators; * is a wildcard"
    )
    parser.add_argument(
        "--regime",
        default="",
        metavar="a,b",
        help="columns such as torque and speed, each of whose bands has a baseline of its own",
    )
    parser.add_argument(
        "--min-correlation",
        type=float,
        default=DEFAULT_MIN_CORRELATION,
        metavar="R",
        help="the correlation with time that counts as a trend (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    args.action(args)
    return 0


def _rank(args: argparse.Namespace) -> None:
    columns = chosen_columns(args.runs, args)
    table = read_indicators(args.runs, columns, args, conditions=split_names(args.regime))
    trends = trends_in(table, columns, args.min_correlation)
    fields = ("indicator", "correlation", "weakest", "direction", "selected")
    width = max(len(trend.indicator) for trend in trends) if args.format == "table" else 0
    rows = [{name: getattr(trend, name) for name in fields} for trend in trends]
    write_rows(({**r, "indicator": r["indicator"].ljust(width)} for r in rows), args.format)


def _fit(args: argparse.Namespace) -> None:
    check_output(args.output, args.healthy, args.trend)
    confirm = args.confirm or min(DEFAULT_CONFIRM, args.window or MAX_WINDOW)
    window = args.window or default_window(confirm)
    if window < confirm:
        raise InputError(f"--window {window} cannot hold --confirm {confirm} rows; widen it")
    columns = chosen_columns(args.healthy, args)
    falling = split_names(args.falling)
    conditions = split_names(args.regime)
    excluded = Exclusions(split_names(args.exclude))
    notes = []
    runs = []
    if args.trend:
        failures = read_indicators(
            args.trend, columns, args, conditions=conditions, excluded=excluded
        )
        trends = trends_in(failures, columns, args.min_correlation)
        runs = failures.runs([columns.index(t.indicator) for t in trends if t.selected])
        columns = [trend.indicator for trend in trends if trend.selected]
        if not columns:
            raise InputError(
                f"{args.trend}: no indicator trends; the best is {trends[0].indicator}, at "
                f"{trends[0].correlation:.2f}. Lower --min-correlation, or leave out --trend"
            )
        falling += [t.indicator for t in trends if t.selected and t.direction == "falling"]
        notes = [
            f"Left out {t.indicator}: its correlation with time is only {t.correlation:.2f}."
            for t in trends
            if not t.selected
        ]
    table = read_indicators(
        args.healthy, columns, args, args.from_cycle, args.to_cycle, conditions, excluded
    )
    left_out = excluded.all_found(source_of(args.healthy))
    try:
        fit = fit_index(
            table.values,
            columns,
            args.false_alarm,
            kind=args.kind or (WEIGHTED if runs else "max"),
            falling=falling,
            units=table.units,
            onset=OnsetRule(ALARM_LEVEL, confirm, window, run_in=args.run_in),
            gaussian=args.gaussian,
            regimes=table.regimes,
            runs=runs,
            lasting=not args.no_lasting,
        )
    except InputError as error:
        raise InputError(f"{args.healthy}: {error}") from None
    fit = replace(fit, excluded=left_out)
    write_atomically(args.output, index_text(fit))
    if not conditions and (unused := unused_conditions(args.healthy, columns, args)):
        notes.append(f"If the indicators depend on {' or '.join(unused)}, name it with --regime.")
    for line in (*notes, *findings(fit), f"Wrote {args.output}"):
        tell(line)


def _apply(args: argparse.Namespace) -> None:
    index, rule = load_index(args.index)
    names = split_names(args.feature_column or "") or list(index.inputs)
    if len(names) != len(index.inputs):
        raise InputError(f"--feature-column must name, in order: {', '.join(index.inputs)}")
    count = len(index.columns)
    source = IndicatorLog(args.data, names[:count], names[count:], args)
    followers: dict[str | None, IndexFollower] = {}

    def rows() -> Iterator[dict[str, Any]]:
        for reading, indicators, conditions in source:
            if reading.unit not in followers:
                followers[reading.unit] = IndexFollower(index, rule)
            follower = followers[reading.unit]
            if reading.event == "repair":
                follower.repair()
            values = (*indicators, *map(Condition.value_of, index.conditions, conditions))
            try:
                feature, alarm = follower.update(reading.cycle, values)
            except InputError as error:
                raise source_of(args.data).error(reading.line, str(error)) from None
            if follower.onset is not None or not args.from_onset:
                row: dict[str, Any] = {"cycle": reading.cycle, "feature": feature, "alarm": alarm}
                if args.explain or args.format == "table":
                    row["indicator"] = follower.indicator
                if index.regimes:
                    row["unknown_regime"] = index.in_unknown_regime(values)
                row |= {r: getattr(reading, r) for r in _PASSED_ON if r in source.log.headings}
                yield row if reading.unit is None else {"unit": reading.unit, **row}

    write_rows(rows(), args.format)
    if "cycle" not in source.log.headings:
        tell("no cycle column, so the rows are numbered; --cycle-column names one")
    for unit, follower in followers.items():
        tell(follower.summary() if unit is None else f"{unit}: {follower.summary()}")


def _attach(args: argparse.Namespace) -> None:
    from hums_pf.calibration import load_calibration, parse_calibration

    check_output(args.output, args.index)
    index, rule = load_index(args.index)
    calibration = load_calibration(args.calib)
    text = with_front_end(calibration.text, FrontEnd(index, None if args.no_onset else rule))
    parse_calibration(text, args.output)
    write_atomically(args.output, text)
    tell(f"Wrote {args.output}; each reading must supply {', '.join(index.inputs)}, in that order")
