"""State folders as each release wrote them must open, whole, in every later one.

Never regenerate a folder under stored/: a new format gets a new folder, and a migration. Each has a
channel for every layout of state, with simulated readings, 16 particles and one gauge reading.
"""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from firmware_bridge.messages import Outcome
from hums_pf.onboard.state.folder import Setup
from hums_pf.onboard.state.reader import read_state
from tests.support.onboard import Bench, history

STORED = sorted((Path(__file__).parent / "stored").iterdir())


@pytest.mark.parametrize("stored", STORED, ids=lambda path: path.name)
def test_the_service_resumes_from_the_checkpoints_and_keeps_the_history(stored, tmp_path):
    state = shutil.copytree(stored, tmp_path / "state")
    parts = {part.record.channel: part for part in read_state(state).parts}
    before = {channel: history(state, channel=channel) for channel in parts}
    setups = {channel: Setup(part.calibration, 0, 16) for channel, part in parts.items()}
    assert [len(rows) for rows in before.values()] == [4] * 5
    with Bench(tmp_path, setups, boot=2) as bench:
        for opened in bench.service.parts.channels.values():
            channel = opened.record.channel
            assert (opened.notes, opened.since_checkpoint) == ([], 0)  # nothing had to be rebuilt
            assert opened.monitor.forecast().damage == pytest.approx(before[channel][-1]["damage"])
            *_, last = parts[channel].readings()
            following = replace(last, cycle=last.cycle + 1, gauge=None)
            assert bench.send([following], channel) == [Outcome.RECORDED]
    assert {channel: history(state, channel=channel)[:-1] for channel in parts} == before
