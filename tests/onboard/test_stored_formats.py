"""What each release stored or sent must open, whole, in every later one.

Never regenerate anything under stored/: a new format gets a new sample, and a migration. The
readings are simulated. Each format-N folder has a channel for every layout of state, with 16
particles and one gauge reading.
"""

import json
import math
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from firmware_bridge.codec import FrameDecoder, encode
from firmware_bridge.messages import (
    AckMessage,
    Condition,
    EstimateMessage,
    Outcome,
    QueryMessage,
    ReadingMessage,
    ReportMessage,
    Status,
    Tag,
    Trust,
)
from hums_pf.logs import Reading
from hums_pf.onboard.profiling.file import load_profile
from hums_pf.onboard.state.reader import read_state
from hums_pf.onboard.state.record import Setup
from tests.support.onboard import Bench, command, history, replayed, setup_of

SAMPLES = Path(__file__).parent / "stored"
STORED = sorted(SAMPLES.glob("format-*"))


@pytest.mark.parametrize("stored", STORED, ids=lambda path: path.name)
def test_the_service_keeps_the_history_and_goes_on_as_this_release_would(stored, tmp_path):
    state = shutil.copytree(stored, tmp_path / "state")
    parts = {part.record.channel: part for part in read_state(state).parts}
    before = {channel: history(state, channel=channel) for channel in parts}
    setups = {channel: Setup(part.calibration, 0, 16) for channel, part in parts.items()}
    assert [len(rows) for rows in before.values()] == [4] * 5
    with Bench(tmp_path, setups, boot=2) as bench:
        for channel in parts:
            *_, last = parts[channel].readings()
            following = replace(last, cycle=last.cycle + 1, gauge=None)
            assert bench.send([following], channel) == [Outcome.RECORDED]
            again = replayed(parts[channel].readings(), setups[channel])
            assert history(state, channel=channel)[-1] == again[-1]
    assert {channel: history(state, channel=channel)[:-1] for channel in parts} == before


def test_a_maintained_folder_keeps_its_actions_its_history_and_its_counter(tmp_path, capsys):
    """The sample has had every kind of maintenance. Its board counts 5 cycles behind the part."""
    sample = SAMPLES / "maintained-2"
    state = shutil.copytree(sample / "state", tmp_path / "state")
    part = ("--state", state, "--unit", "SN-7")
    assert command(capsys, "state", "log", *part).out == (sample / "log.csv").read_text()
    with Bench(tmp_path, dict.fromkeys((0, 1), setup_of(particles=16)), boot=3) as bench:
        assert bench.send([Reading(3.0, 0.22, unit="SN-7")], 1) == [Outcome.RECORDED]
    *kept, new = command(capsys, "history", "--format", "jsonl", *part).out.splitlines()
    assert kept == (sample / "history.jsonl").read_text().splitlines()
    assert json.loads(new)["cycle"] == 8


def test_a_format_1_profile_opens_whole_and_is_written_under_the_same_keys():
    path = SAMPLES / "profile-1.json"
    assert json.loads(load_profile(path).to_json()) == json.loads(path.read_text())


def test_version_1_frames_keep_their_bytes_and_their_meaning():
    tag = Tag(3, 0xCAFE0001, 65535)
    figures = (36.0, 2.0, 1.75, 2.25, 640.0, 400.0, math.inf, 0.125)
    meant = [
        ReadingMessage(tag, 36.0, (1.5,)),
        ReadingMessage(tag, 37.0, (1.5, -2.0, 0.0), 0.8, 2.25, "gear ü"),
        ReadingMessage(tag, 37.0, (), None, 2.25),
        *(AckMessage(tag, Outcome(value)) for value in range(4)),
        EstimateMessage(tag, Status.STALE, Status.CAUTION, 0x8041, *figures),
    ]
    frames = [bytes.fromhex(line) for line in (SAMPLES / "wire-1.hex").read_text().split()]
    assert FrameDecoder().feed(b"".join(frames)) == meant
    assert [encode(message) for message in meant] == frames


def test_queries_and_reports_keep_their_bytes_and_their_meaning():
    tag = Tag(3, 0xCAFE0001, 65535)
    figures = (36.0, 2.0, 1.75, 2.25, 640.0, 400.0, math.inf, 0.125)
    estimate = EstimateMessage(tag, Status.STALE, Status.CAUTION, 0x8041, *figures)
    conditions = Condition.OLD | Condition.INSPECTION_DUE
    meant = [QueryMessage(tag), ReportMessage(estimate, Trust.CHECK, conditions, 1, 45.5, 0.0)]
    frames = [bytes.fromhex(line) for line in (SAMPLES / "wire-1-reports.hex").read_text().split()]
    assert FrameDecoder().feed(b"".join(frames)) == meant
    assert [encode(message) for message in meant] == frames
