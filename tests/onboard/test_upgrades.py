"""A state folder goes on under the same command line after the software has changed."""

import shlex
import shutil
import struct
import zlib
from pathlib import Path

import pytest

from firmware_bridge.messages import Outcome
from hums_pf import InputError, __version__, load_calibration
from hums_pf.calibration import calibration_from_document
from hums_pf.logs import Reading
from hums_pf.onboard.state.checkpoint import read_checkpoint, write_checkpoint
from hums_pf.onboard.state.reader import read_state
from hums_pf.onboard.state.record import Setup
from tests.support.aircraft import OWN_CALIBRATION, run, sound
from tests.support.onboard import PARTICLES, Bench, history, replayed, setup_of
from tools.endurance.rig import CALIBRATION, awkward_readings

STORED = Path(__file__).parent / "stored"


@pytest.fixture(scope="module")
def readings():
    return list(awkward_readings(12, seed=3))


def edited(table, **values):
    document = load_calibration(CALIBRATION).document
    changed = {**document, table: {**document.get(table, {}), **values}}
    return Setup(calibration_from_document(changed), 0, PARTICLES)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (lambda: edited("prior", damage_sd=0.123), setup_of),
        (setup_of, lambda: edited("service", deadline_ms=77)),
    ],
    ids=["shipped", "deadline"],
)
def test_a_changed_shipped_calibration_or_deadline_does_not_stop_the_service(
    tmp_path, readings, before, after
):
    with Bench(tmp_path, {0: before()}) as bench:
        bench.send(readings[:6])
    with Bench(tmp_path, {0: after()}) as bench:
        bench.send(readings[6:])
    assert f"state adopt --state {bench.state} --channel 0 --calib" in bench.messages
    assert history(bench.state) == replayed(readings, before())


@pytest.mark.parametrize(
    "after",
    [
        lambda: edited("prior", damage_sd=0.5),
        lambda: setup_of(seed=1),
        lambda: setup_of(particles=64),
    ],
    ids=["edited", "seed", "particles"],
)
def test_a_change_that_no_upgrade_explains_is_refused(tmp_path, readings, after):
    with Bench(tmp_path, {0: edited("prior", damage_sd=0.123)}) as bench:
        bench.send(readings[:2])
    with pytest.raises(InputError, match="state adopt"):
        Bench(tmp_path, {0: after()})


def test_the_first_releases_folder_goes_on_under_its_own_command_line(tmp_path):
    state = shutil.copytree(STORED / "swapped-board-1", tmp_path / "state")
    before = history(state)
    with Bench(tmp_path, {0: setup_of(particles=16)}) as bench:
        assert bench.send([Reading(140.0, 0.26, unit="SN 7")]) == [Outcome.RECORDED]
    (part,) = read_state(state).parts
    expected = replayed(part.readings(), Setup(part.calibration, 0, 16))[-1]
    assert history(state) == [*before, expected]


def test_a_checkpoint_that_cannot_be_understood_is_rebuilt(tmp_path, readings):
    with Bench(tmp_path) as bench:
        bench.send(readings[:6])
        bench.service.finish()
    record = read_state(bench.state).parts[0].record
    path = bench.state / "record-0001" / "checkpoint"
    checkpoint = read_checkpoint(path, record.identity)
    body = checkpoint.snapshot[:-4].replace(b'"identity"', b'"ytitnedi"')
    snapshot = body + struct.pack("<I", zlib.crc32(body))
    write_checkpoint(path, record.identity, checkpoint.progress, snapshot)
    with Bench(tmp_path) as bench:
        bench.send(readings[6:])
    assert "rebuilt it from the journal" in bench.messages
    assert history(bench.state) == replayed(readings)


def test_history_says_where_the_software_changed_and_keeps_what_was_recorded(aircraft):
    older = """
from hums_pf import Estimate
from hums_pf.onboard import service
from hums_pf.onboard.state import checkpoint
service.__version__ = checkpoint.__version__ = "0.0.9"
as_row = Estimate.as_row
Estimate.as_row = lambda self: {**as_row(self), "damage": 9.0, "withdrawn": 1}
"""
    aircraft.power_on(prelude=older)
    aircraft.board.send(sound(1, 4))
    aircraft.service.stop()
    before = aircraft.history()
    aircraft.power_on()
    assert "from another release" in aircraft.service.messages
    aircraft.board.send(sound(5, 6))
    assert aircraft.history() == before + aircraft.replayed(sound(1, 6))[4:]
    assert f"from 0.0.9 to {__version__} at cycle 5" in aircraft.command("history").stderr
    software = [row["software"] for row in aircraft.history("--software")]
    assert software == ["0.0.9"] * 4 + [__version__] * 2


def test_an_upgraded_shipped_calibration_shows_in_the_status_until_it_is_adopted(aircraft):
    earlier = aircraft.folder / "earlier.toml"
    earlier.write_text(edited("prior", damage_sd=0.123).calibration.text)
    aircraft.power_on(calibration=earlier)
    aircraft.board.send(sound(1, 4))
    aircraft.power_on()
    aircraft.board.send(sound(5, 6))
    assert aircraft.board.ask().conditions == OWN_CALIBRATION
    assert aircraft.history() == aircraft.replayed(sound(1, 6), earlier)
    advice = aircraft.service.messages.partition("run: hums-pf ")[2].splitlines()[0]
    aircraft.power_off()
    run(*shlex.split(advice))
    aircraft.power_on()
    assert aircraft.history() == aircraft.replayed(sound(1, 6))
    assert not aircraft.board.ask().conditions & OWN_CALIBRATION
