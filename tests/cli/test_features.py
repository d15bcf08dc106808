import csv
import io
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import savemat, wavfile

from hums_pf.logs import read_log
from tests.support.cli import HUMS_PF, jsonl, run_cli

RATE = 8000
TURNS = 20.3 * np.arange(RATE) / RATE - 0.2
GEARBOX = """
sample_rate = 8000
[vibration]
channel = 1
[tachometer]
channel = 2
pulses_per_revolution = 2
[[shaft]]
teeth = 24
"""


def samples(fault=0.1):
    accel = 0.5 * np.cos(2 * np.pi * 24 * TURNS) + fault * np.cos(2 * np.pi * 11 * TURNS)
    return np.column_stack([accel, np.clip(5 * np.sin(4 * np.pi * TURNS), -0.9, 0.9)])


@pytest.fixture
def gearbox(tmp_path):
    (tmp_path / "gearbox.toml").write_text(GEARBOX)
    return tmp_path / "gearbox.toml"


def test_the_four_file_formats_give_the_same_indicators(tmp_path, gearbox):
    np.savetxt(tmp_path / "1.csv", samples(), delimiter=",", header="accel,tach", comments="")
    wavfile.write(tmp_path / "2.wav", RATE, (samples() * 2**15).astype(np.int16))
    np.save(tmp_path / "3.npy", samples())
    savemat(tmp_path / "4.mat", {"fs": RATE, "data": samples()})
    rows = jsonl(run_cli("features", tmp_path, "--gearbox", gearbox, "--format", "jsonl").stdout)
    assert [row["cycle"] for row in rows] == [1, 2, 3, 4]
    for row in rows:
        found = (row["feature"], row["fm4"], row["speed_hz"])
        assert found == pytest.approx((0.1 / np.sqrt(2), 1.5, 20.3), rel=1e-3)


def test_a_folder_becomes_a_log_in_which_a_bad_record_keeps_its_place(tmp_path, gearbox):
    np.save(tmp_path / "flight_9.npy", samples(0.1))
    np.save(tmp_path / "flight_10.npy", np.clip(samples(), -0.4, 0.4))
    np.save(tmp_path / "flight_30.npy", samples(0.3))
    options = ["--gearbox", gearbox, "--cycle-from-name", "--cycle-step", "0.5"]
    with (tmp_path / "log.csv").open("w") as log:
        done = subprocess.run(
            [*HUMS_PF, "features", tmp_path, *options, "--feature", "residual_peak_to_peak"],
            stdout=log,
            stderr=subprocess.PIPE,
            text=True,
            check=True,
        )
    assert [(reading.cycle, reading.feature) for reading in read_log(tmp_path / "log.csv")] == [
        (4.5, pytest.approx(0.2, rel=0.01)),
        (5.0, None),
        (15.0, pytest.approx(0.6, rel=0.01)),
    ]
    assert "flight_10.npy: channel 1: clipped" in done.stderr
    assert "1 of 3 records could not be used" in done.stderr


def test_each_folder_can_be_a_unit_with_its_own_history(tmp_path, gearbox):
    for unit, fault in (("left", 0.1), ("right", 0.3)):
        (tmp_path / unit).mkdir()
        np.save(tmp_path / unit / "a.npy", samples(fault))
    folders = (tmp_path / "left", tmp_path / "right")
    done = run_cli("features", *folders, "--gearbox", gearbox, "--unit-from-folder")
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert [(row["unit"], float(row["cycle"])) for row in rows] == [("left", 1), ("right", 1)]
    assert float(rows[1]["na4"]) == pytest.approx(1.5, rel=1e-3)


def test_one_record_is_shown_as_a_list_of_indicators(tmp_path, gearbox):
    np.save(tmp_path / "a.npy", samples())
    done = run_cli("features", tmp_path / "a.npy", "--gearbox", gearbox, "--format", "table")
    assert dict(line.split() for line in done.stdout.splitlines())["speed_hz"] == "20.3"


@pytest.mark.parametrize("copies", [1, 2])
def test_without_a_usable_record_nothing_is_printed(tmp_path, gearbox, copies):
    for copy in range(copies):
        np.save(tmp_path / f"{copy}.npy", samples() * [1, 0])
    done = run_cli("features", tmp_path, "--gearbox", gearbox, status=2)
    assert "0.npy: channel 2: no tachometer signal" in done.stderr
    assert not done.stdout


def test_a_wav_at_another_rate_than_described_is_refused(tmp_path, gearbox):
    wavfile.write(tmp_path / "a.wav", 2 * RATE, samples())
    done = run_cli("features", tmp_path / "a.wav", "--gearbox", gearbox, status=2)
    assert "sampled at 16000 Hz" in done.stderr


def test_without_scipy_only_a_mat_file_fails_and_it_says_what_to_install(tmp_path, gearbox):
    np.save(tmp_path / "1.npy", samples())
    savemat(tmp_path / "2.mat", {"data": samples()})
    program = "import sys; sys.modules['scipy'] = None; from hums_pf.cli.main import main; main()"
    command = [sys.executable, "-c", program, "features", tmp_path, "--gearbox", gearbox]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "2.mat: reading a MAT file needs scipy" in done.stderr
    assert "1 of 2 records" in done.stderr


def test_with_no_gearbox_file_the_first_vibration_gives_its_plain_indicators(tmp_path):
    signal = 3 + 2 * np.sin(2 * np.pi * 200.5 * np.arange(RATE) / RATE)
    clock = [np.full(RATE, 9), np.arange(RATE) % 1000]
    np.savetxt(tmp_path / "acc_1.csv", np.column_stack([*clock, signal, 2 * signal]), delimiter=";")
    command = ["features", tmp_path, "--sample-rate", RATE, "--format", "jsonl"]
    done = run_cli(*command)
    (row,) = jsonl(done.stdout)
    found = [row[name] for name in ("feature", "kurtosis", "peak", "mean_frequency_hz")]
    assert found == pytest.approx([np.sqrt(2), 1.5, 2, 200.5], rel=0.01)
    assert "reading channel 3" in done.stderr
    assert jsonl(run_cli(*command, "--channel", 4).stdout)[0]["rms"] == pytest.approx(
        2 * row["rms"]
    )


def test_a_new_order_shows_in_order_change_and_the_report_has_each_plot(tmp_path, gearbox):
    random = np.random.default_rng(0)
    for day in range(1, 15):
        noise = random.normal(0, [0.05, 0], (RATE, 2))
        np.save(tmp_path / f"2024-03-{day:02}.npy", samples(0.1 + 0.1 * (day > 13)) + noise)
    bearing = '[[bearing]]\nname = "b"\nballs = 9\nball_diameter = 8\npitch_diameter = 39\n'
    gearbox.write_text(GEARBOX + bearing)
    command = ["features", tmp_path, "--gearbox", gearbox, "--cycle-from-name", "--time-unit=days"]
    options = ["--feature=order_change", "--format=jsonl", "--report", tmp_path / "r.html"]
    rows = jsonl(run_cli(*command, *options, "--baseline-to-cycle", 9).stdout)
    assert [row["cycle"] for row in rows] == list(range(14))
    assert all(0.9 < row["feature"] < 1.6 for row in rows[:13])
    assert rows[13]["feature"] > 4 > 1.6 > rows[13]["order_change_median"]
    page = (tmp_path / "r.html").read_text()
    outer_race = f"Outer race, {20.3 * 4.5 * (1 - 8 / 39):.4g} Hz"
    for words in ("Averaged signal", "Mesh of 24 teeth", "Envelope spectrum: b", outer_race):
        assert words in page
    assert "only 3 usable" in run_cli(*command, "--baseline-to-cycle", 2, status=2).stderr
