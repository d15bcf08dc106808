"""A state folder after a power cut or a bad sector: repaired, or reported by name."""

import shutil

import pytest

from firmware_bridge.messages import Condition, Outcome
from hums_pf import InputError, Monitor
from hums_pf.onboard.part import CHECKPOINT_EVERY
from hums_pf.onboard.state.checksummed import seal
from hums_pf.onboard.state.entry import Entry, Values, entry_line
from hums_pf.onboard.state.journal import JournalReader, header_line
from hums_pf.onboard.state.reader import read_state
from hums_pf.onboard.state.status import read_status
from tests.support.onboard import Bench, history, replayed, setup_of
from tools.endurance.rig import awkward_readings

SO_FAR = CHECKPOINT_EVERY + 20


@pytest.fixture(scope="module")
def readings():
    return list(awkward_readings(SO_FAR + 10, seed=5))


@pytest.fixture(scope="module")
def truth(readings):
    return replayed(readings)


@pytest.fixture(scope="module")
def original(tmp_path_factory, readings):
    with Bench(tmp_path_factory.mktemp("original")) as bench:
        bench.send(readings[:SO_FAR])
        bench.step_until(lambda: SO_FAR in read_status(bench.state).readings.values())
    return bench.state


@pytest.fixture
def record(tmp_path, original):
    """A copy of a folder whose service was killed 20 readings after a checkpoint.

    It has no spare copies, as if the first release had written it or they were spoiled too.
    """
    shutil.copytree(original, tmp_path / "state", ignore=shutil.ignore_patterns("*spare"))
    return tmp_path / "state" / "record-0001"


def edit(path, change):
    path.write_bytes(change(path.read_bytes()))


def flipped(at):
    return lambda data: data[:at] + bytes([data[at] ^ 4]) + data[at:][1:]


def without_last_lines(count):
    return lambda data: b"".join(data.splitlines(keepends=True)[:-count])


def test_a_restart_replays_only_what_follows_the_checkpoint(tmp_path, record, monkeypatch):
    seen, observe = [], Monitor.observe
    monkeypatch.setattr(Monitor, "observe", lambda *given: (seen.append(1), observe(*given)))
    with Bench(tmp_path) as bench:
        assert (len(seen), bench.messages) == (20, "")


@pytest.mark.parametrize(
    ("name", "change", "note"),
    [
        ("journal", lambda data: data + data[-300:-100], "torn tail"),
        ("journal", lambda data: data + bytes(4096), "may be LOST"),
        ("journal", lambda data: data + b"garbage\nmore\n", "torn tail"),
        ("journal", lambda data: data[:-1], "acknowledged but is unreadable"),
        ("journal", flipped(-40), "acknowledged but is unreadable"),
        ("checkpoint", flipped(-40), "rebuilt it from the journal"),
        ("checkpoint", flipped(40), "rebuilt it from the journal"),
        ("checkpoint", lambda data: seal({"format": 99}), "rebuilt it from the journal"),
        ("checkpoint", lambda data: b"", "rebuilt it from the journal"),
        ("calibration.toml", lambda data: data[:50], ""),
        ("../status", flipped(20), ""),
    ],
)
def test_what_can_be_repaired_is(tmp_path, record, readings, truth, name, change, note):
    edit(record / name, change)
    with Bench(tmp_path, boot=2) as bench:
        bench.send(readings[SO_FAR - 1 :])
    assert note in bench.messages
    assert history(bench.state) == truth


def test_a_last_line_torn_after_a_clean_stop_comes_back_from_the_checkpoint(
    tmp_path, record, truth
):
    with Bench(tmp_path) as bench:
        bench.service.finish()
    (record / "spare").unlink()
    whole = (record / "journal").read_bytes()
    edit(record / "journal", lambda data: data[:-17])
    assert history(bench.state) == truth[:SO_FAR]
    with Bench(tmp_path) as bench:
        assert "restored 1 spoiled line" in bench.messages
    assert (record / "journal").read_bytes() == whole


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("journal", flipped(5000), "damaged at byte"),
        ("journal", flipped(-2000), "damaged at byte"),
        ("journal", lambda data: flipped(data.rindex(b"\n", 0, -1))(data), "damaged at byte"),
        ("journal", flipped(20), "header is damaged"),
        ("journal", lambda data: b"", "header is damaged"),
        ("journal", without_last_lines(5), f"{SO_FAR} were acknowledged"),
        ("journal", without_last_lines(SO_FAR), "damaged at byte"),
        ("journal", None, "journal is missing"),
        ("journal", lambda data: seal({"format": 99}), "format 99 is newer"),
    ],
)
def test_what_cannot_be_repaired_is_named_and_left_alone(
    tmp_path, record, readings, name, change, cause
):
    if change:
        edit(record / name, change)
    else:
        (record / name).unlink()
    before = {path: path.read_bytes() for path in record.iterdir()}
    for following in readings[SO_FAR : SO_FAR + 2]:
        with Bench(tmp_path) as bench:
            assert bench.send([following]) == [Outcome.REFUSED]
            bench.service.finish()
        assert cause in bench.messages
        assert Condition.DAMAGED in read_state(bench.state).parts[0].conditions
    assert {path: path.read_bytes() for path in record.iterdir()} == before


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: seal({"format": 99}), "format 99 is newer"),
        (flipped(30), "manifest is damaged"),
        (None, "manifest is missing"),
    ],
)
def test_without_a_manifest_the_service_does_not_start(tmp_path, record, change, cause):
    manifest = record.with_name("manifest")
    edit(manifest, change) if change else manifest.unlink()
    with pytest.raises(InputError, match=cause):
        Bench(tmp_path)


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"calibration": "reference"}, "different calibration: 'uh60-carrier-plate'"),
        ({"seed": 1}, "--seed 0, not 1"),
        ({"particles": 256}, "--particles 128, not 256"),
    ],
)
def test_another_calibration_seed_or_size_is_refused(tmp_path, record, other, cause):
    with pytest.raises(InputError, match=cause):
        Bench(tmp_path, {0: setup_of(**other)})


def test_a_record_without_readings_does_not_bind_the_calibration(tmp_path):
    with Bench(tmp_path):
        pass
    with Bench(tmp_path, {0: setup_of("reference")}) as bench:
        assert bench.service.parts.find(0, None).record.calibration_name == "reference"


def test_a_channel_left_off_the_command_line_is_still_monitored(tmp_path, record, readings, truth):
    with Bench(tmp_path, {1: setup_of("reference")}) as bench:
        bench.send(readings[SO_FAR:])
    assert history(bench.state, channel=0) == truth


def test_bisection_finds_every_entry_at_a_cycle_and_no_other(tmp_path):
    cycles = [0.0, 0.0, 1.0, 2.5, 2.5, 2.5, *map(float, range(3, 40)), 39.0]
    entries = [
        Entry(n, 0.0, 0.0, 1, n, Values(cycle, None, None, 1.0), {"new": "x" * (n * 37 % 200)})
        for n, cycle in enumerate(cycles)
    ]
    path = tmp_path / "journal"
    path.write_bytes(header_line(["old"]) + b"".join(entry_line(e, ["old"]) for e in entries))
    with JournalReader(path) as journal:
        for cycle in {*cycles, -1.0, 2.0, 40.0}:
            assert list(journal.at_cycle(cycle)) == [e for e in entries if e.reading.cycle == cycle]
