"""What `fit` says of the further columns."""

from collections.abc import Sequence

from hums_pf.calibration.experience import FurtherColumn
from hums_pf.ground.fitting.prepare.fleet_summary import rows_of
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.ground.runs import Run
from hums_pf.support.arrays import Booleans, Floats
from hums_pf.support.display import figure, listed


def describe_columns(draft: Draft, offered: Sequence[str], used: Sequence[FurtherColumn]) -> None:
    if used:
        names = (
            column.name + (" (as a temperature, by Arrhenius)" * (column.absolute_zero is not None))
            for column in used
        )
        draft.findings.append(
            f"Columns kept, to follow the feature in this order: {', '.join(names)}."
        )
    if unused := [name for name in offered if name not in {column.name for column in used}]:
        draft.findings.append(f"Columns left out, since they added nothing: {', '.join(unused)}.")


def warn_of_far_values(
    draft: Draft, runs: Sequence[Run], place: int, usual: FurtherColumn, taken: FurtherColumn
) -> None:
    """Names the rows in which the runs' column at `place` is outside its `usual` range. Those
    within the range that was `taken` count all the same."""
    missing: list[str] = []
    believed: list[str] = []
    for run in runs:
        values = run.features[:, place]
        unused = _is_outside(taken, values)
        for rows, found in ((unused, missing), (_is_outside(usual, values) & ~unused, believed)):
            if rows.any():
                found.append(f"{rows_of(run, rows)} ({figure(values[rows][0])})")
    if missing:
        draft.warnings.append(
            f"{usual.name} is far from its other values, and was taken as missing, in "
            f"{listed(missing, '; ')}. Check its unit of measure and its sensor."
        )
    if believed:
        draft.findings.append(
            f"{usual.name} is far from its other values in {listed(believed, '; ')}. They are "
            "used, since units left out are then predicted better. If they are wrong, correct "
            "them, or the Monitor will believe such values too."
        )


def _is_outside(column: FurtherColumn, values: Floats) -> Booleans:
    return (values < column.low) | (values > column.high)
