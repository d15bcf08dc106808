"""Stored JSON means the same in any key order. The evaluation's tests cover its own file."""

import json
import shutil
import struct
import zlib
from pathlib import Path

import pytest

from hums_pf import Monitor
from hums_pf.cli.main import main
from hums_pf.onboard.profiling.file import load_profile
from hums_pf.onboard.state.checksummed import seal, unseal
from tests.support.cli import jsonl
from tests.support.models import reference_monitor

STORED = Path(__file__).parent / "onboard" / "stored"


def backwards(value):
    if isinstance(value, dict):
        return {key: backwards(value[key]) for key in reversed(value)}
    return list(map(backwards, value)) if isinstance(value, list) else value


def test_a_profile(tmp_path):
    original = STORED / "profile-1.json"
    (tmp_path / "profile").write_text(json.dumps(backwards(json.loads(original.read_text()))))
    assert load_profile(tmp_path / "profile").to_json() == load_profile(original).to_json()


def test_a_snapshot():
    monitor = reference_monitor(50, particles=100)
    data = monitor.snapshot()
    end = 16 + struct.unpack_from("<I", data, 12)[0]
    header = json.dumps(backwards(json.loads(data[16:end]))).encode()
    body = data[:12] + struct.pack("<I", len(header)) + header + data[end:-4]
    other = Monitor(monitor.calibration, particles=100)
    other.restore(body + struct.pack("<I", zlib.crc32(body)))
    assert other.snapshot() == data


@pytest.mark.parametrize("stored", sorted(STORED.glob("format-*")), ids=lambda path: path.name)
def test_a_state_folder(tmp_path, capsys, stored):
    state = shutil.copytree(stored, tmp_path / "state")

    def shown():
        for channel in "01234":
            assert (
                main(["history", "--state", str(state), "--channel", channel, "--format=jsonl"])
                == 0
            )
        assert main(["state", "status", "--state", str(state), "--format", "jsonl"]) == 0
        return jsonl(capsys.readouterr().out)

    before = shown()
    for path in (path for path in state.rglob("*") if path.is_file() and not path.suffix):
        header, newline, rest = path.read_bytes().partition(b"\n")
        path.write_bytes(seal(backwards(unseal(header + newline))) + rest)
    assert shown() == before
