"""Write the SIMULATED vibration records that docs/tutorial.md starts from.

    python examples/vibration/simulate_records.py FOLDER

Six planet carriers crack on a test rig, each at its own pace, and are recorded until they fail. A
seventh cracks on an aircraft, and is recorded until shortly before it would fail.
"""

import argparse
import shutil
from pathlib import Path

import numpy as np

from hums_pf.features.simulate import PlanetaryStage

RIG_LIVES = (520, 580, 640, 700, 760, 860)  # cycles
AIRCRAFT_LIFE = 560
AIRCRAFT_FLOWN = 540
RECORD_EVERY = 20
# How far the planet beside the crack lags, in tooth pitches. It is proportional to the crack.
FIRST_LAG = 0.02
LAST_LAG = 0.09


def record_life(folder: Path, life: int, last_cycle: int, random: np.random.Generator) -> None:
    folder.mkdir(parents=True)
    for cycle in range(0, last_cycle + 1, RECORD_EVERY):
        # Under Paris' law with m = 3, the inverse root of the crack falls in a straight line.
        lag = np.interp(cycle, (0, life), (FIRST_LAG**-0.5, LAST_LAG**-0.5)) ** -2
        channels = PlanetaryStage().record(float(lag), 2.0, 10_000, random)
        np.save(folder / f"cycle_{cycle}.npy", np.array(channels, np.float32))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="a folder that does not exist yet")
    folder = parser.parse_args().folder
    if folder.exists():
        parser.error(f"{folder} exists already")
    random = np.random.default_rng(0)
    for number, life in enumerate(RIG_LIVES, start=1):
        record_life(folder / "rig" / f"carrier-{number}", life, life, random)
    record_life(folder / "aircraft", AIRCRAFT_LIFE, AIRCRAFT_FLOWN, random)
    shutil.copy(Path(__file__).with_name("gearbox.toml"), folder)
    print(f"Simulated records are in {folder}.")
    print(f"The aircraft's carrier would fail at cycle {AIRCRAFT_LIFE}.")


if __name__ == "__main__":
    main()
