"""`fit` with its defaults on measured failures, each unit left out in turn."""

from pathlib import Path

from hums_pf import HumsError
from hums_pf.ground.evaluation.protocol import (
    FLEET_AVERAGE,
    KALMAN,
    PRODUCT,
    SIMILAR_LIVES,
    Protocol,
    evaluate,
)
from hums_pf.ground.fitting import fit
from tools.validation.datasets import ALLOY, ALLOY_LONG, BATTERIES, BEARINGS, CUTTERS, VIRKLER
from tools.validation.markdown import percent, print_header, print_row

_TARGETS = {
    VIRKLER: {"rul_error": (0, 0.066), "coverage": (0.9, 0.99), "width": (0, 0.4)},
    ALLOY: {"rul_error": (0, 0.107), "coverage": (0.88, 1)},
}


def run(data: Path) -> None:
    print_header("Data", "Predictor", "RUL error", "Intervals hold", "Late", "Width", "CRPS")
    missed = []
    for dataset in (VIRKLER, ALLOY, ALLOY_LONG, BATTERIES, CUTTERS, BEARINGS):
        summary = evaluate(
            dataset.read(data),
            refit=lambda others: fit(others).calibration,
            protocol=Protocol(progress=True),
        ).summary
        for name in (PRODUCT, FLEET_AVERAGE, KALMAN, SIMILAR_LIVES):
            figures = summary[name]
            print_row(
                dataset.title if name == PRODUCT else "",
                name,
                percent(figures["rul_error"], 2 if figures["rul_error"] < 0.1 else 1),
                percent(figures["coverage"]),
                f"{figures['late_misses']} of {figures['predictions']}",
                ("> " if figures["open_ended"] else "") + percent(figures["width"], 0),
                percent(figures["relative_crps"]),
            )
        for key, (least, most) in _TARGETS.get(dataset, {}).items():
            if not least <= summary[PRODUCT][key] <= most:
                missed.append(f"{dataset.title}: {key} is outside {least:g} to {most:g}")
    if missed:
        raise HumsError(f"targets missed: {'; '.join(missed)}")
