"""How long one raw record takes: 2 s at 100 kHz, to be analysed in under 100 ms."""

import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hums_pf.features.analysis import Analyser
from hums_pf.features.gearbox import Gearbox, gearbox_from_document
from hums_pf.features.recordings.files import read_record
from hums_pf.features.simulate import PlanetaryStage

SECONDS = 2.0
RATE = 100_000
TARGET_MS = 100.0
CARRIER = {"name": "carrier", "ring_teeth": 228, "planets": 5}
PINION = {"name": "pinion", "ratio": "290/62", "teeth": 36}
BEARING = {"ratio": "290/62", "balls": 9, "ball_diameter": 8, "pitch_diameter": 39}


def _gearbox(*shafts: dict[str, Any], bearing: bool = False, tachometer: bool = True) -> Gearbox:
    pulses = {"tachometer": {"channel": 2, "pulses_per_revolution": 12}}
    return gearbox_from_document(
        {
            "sample_rate": RATE,
            "vibration": {"channel": 1},
            **(pulses if tachometer else {"speed": {"hz": 4.3}}),
            **({"shaft": list(shafts)} if shafts else {}),
            **({"bearing": [BEARING]} if bearing else {}),
        }
    )


def _process(path: Path, gearbox: Gearbox) -> None:
    Analyser(gearbox).analyse(read_record(path, gearbox.channels).channels)


def _median_ms(work: Callable[[], object], repeats: int) -> float:
    timings = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        timings.append(time.process_time() - start)
    return 1000 * statistics.median(timings)


def run() -> None:
    samples = np.column_stack(
        PlanetaryStage().record(0.05, SECONDS, RATE, np.random.default_rng(0))
    )
    print(f"One simulated record of {SECONDS:g} s at {RATE:,} Hz, from file to every indicator")
    print(f"(median processor time; the target is {TARGET_MS:g} ms):")
    with tempfile.TemporaryDirectory() as folder:
        binary = Path(folder, "record.npy")
        text = Path(folder, "record.csv")
        np.save(binary, samples)
        np.savetxt(text, samples, fmt="%.5f", delimiter=",", header="accel,tach", comments="")
        for label, path, gearbox, repeats in (
            ("NPY, a gear shaft", binary, _gearbox(PINION), 21),
            ("NPY, a planet carrier", binary, _gearbox(CARRIER), 21),
            ("NPY, both shafts", binary, _gearbox(PINION, CARRIER), 21),
            ("NPY, a bearing", binary, _gearbox(bearing=True), 21),
            ("NPY, both shafts and a bearing", binary, _gearbox(PINION, CARRIER, bearing=True), 21),
            ("NPY, a carrier, no tachometer", binary, _gearbox(CARRIER, tachometer=False), 21),
            (
                "The same with a bearing",
                binary,
                _gearbox(CARRIER, bearing=True, tachometer=False),
                21,
            ),
            ("CSV, a gear shaft", text, _gearbox(PINION), 5),
        ):
            took = _median_ms(partial(_process, path, gearbox), repeats)
            print(f"  {label:32}{took:6.0f} ms  {'met' if took < TARGET_MS else 'missed'}")


if __name__ == "__main__":
    run()
