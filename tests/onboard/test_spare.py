"""The journal with its spare, under every way that a power cut can spoil one of them."""

import errno
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hums_pf.onboard.state.checksummed import seal
from hums_pf.onboard.state.journal import JournalReader, header_line
from hums_pf.onboard.state.journal_writer import JournalWriter, Tail
from hums_pf.onboard.state.spare import RING_BYTES, read_spare, spare_path

PROMISED_BYTES = 16 * 1024  # docs/state-folder.md
HEADER = header_line(["cycle"])


def begun(folder):
    path = folder / "journal"
    path.write_bytes(HEADER)
    return path, JournalWriter(path, Tail(len(HEADER), {0: HEADER}))


def lines_of(path):
    with JournalReader(path) as journal:
        return [line for _, line in journal.lines(journal.start)]


@given(
    st.lists(st.integers(0, 3000), min_size=1, max_size=60),
    st.integers(1, PROMISED_BYTES),
    st.sampled_from([b"\0", b"\xff", b"\n", b""]),
    st.sampled_from(["journal", "spare"]),
)
def test_no_line_is_lost_when_the_end_of_either_file_is_spoiled_or_cut_off(
    tmp_path_factory, lengths, spoiled, fill, name
):
    path, writer = begun(tmp_path_factory.mktemp("spare"))
    lines = [seal([number, "x" * length]) for number, length in enumerate(lengths)]
    writer.append(lines[:-1])
    writer.append(lines[-1:])
    writer.close()
    data = path.with_name(name).read_bytes()
    path.with_name(name).write_bytes(data[:-spoiled] + fill * len(data[-spoiled:]))
    assert lines_of(path) == lines


def test_a_line_from_the_rings_last_turn_does_not_pass_for_the_next(tmp_path):
    path, writer = begun(tmp_path)
    lines = [seal([f"{number:0498}"]) for number in range(2 * RING_BYTES // 512)]
    assert RING_BYTES % len(lines[0]) == 0  # so an old line lies just where the next would
    writer.append(lines)
    writer.close()
    assert lines_of(path) == lines
    assert spare_path(path).stat().st_size <= 32 * 1024 + len(lines[0])


def test_opening_copies_the_last_lines_to_a_spare_that_lacks_them(tmp_path):
    lines = [HEADER, *(seal([number, "x" * 700]) for number in range(60))]
    path = tmp_path / "journal"
    path.write_bytes(b"".join(lines))
    by_offset = {sum(map(len, lines[:n])): line for n, line in enumerate(lines)}
    end = path.stat().st_size
    JournalWriter(path, Tail(end, by_offset)).close()
    recent = {offset: line for offset, line in by_offset.items() if offset >= end - RING_BYTES}
    assert {offset: read_spare(path, offset) for offset in recent} == recent


def test_lines_whose_spare_failed_are_not_doubled_by_the_retry(tmp_path, monkeypatch):
    def sync_journal_only(descriptor):
        if os.readlink(f"/proc/self/fd/{descriptor}").endswith("spare"):
            raise OSError(errno.ENOSPC, "No space left on device")

    path, writer = begun(tmp_path)
    lines = [seal([1]), seal([2])]
    with monkeypatch.context() as failing:
        failing.setattr(os, "fsync", sync_journal_only)
        with pytest.raises(OSError, match="spare"):
            writer.append(lines[:1])
    writer.append(lines)
    writer.close()
    assert path.read_bytes() == HEADER + b"".join(lines)


def test_the_bytes_cut_off_a_torn_end_are_kept(tmp_path):
    path = tmp_path / "journal"
    path.write_bytes(HEADER + b"torn")
    JournalWriter(path, Tail(len(HEADER), torn=b"torn")).close()
    assert path.read_bytes() == HEADER
    assert path.with_name(f"torn-at-{len(HEADER)}").read_bytes() == b"torn"
