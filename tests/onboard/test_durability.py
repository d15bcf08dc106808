"""The order of writes, syncs and renames, which `kill -9` cannot show: it spares the page cache."""

import errno
import os
import shutil
import stat
from pathlib import Path

import pytest

from hums_pf import InputError
from hums_pf.onboard.state.entry import Entry, Values
from hums_pf.onboard.state.export import export_state
from hums_pf.onboard.state.files import AppendFile, make_folder, replace_file
from hums_pf.onboard.state.folder import StateFolder, write_manifest
from hums_pf.onboard.state.journal_writer import JournalWriter, Tail
from hums_pf.onboard.state.record import new_record
from hums_pf.onboard.state.rewrite import rewrite
from hums_pf.support.storage import write_atomically
from tests.support.onboard import setup_of


@pytest.fixture
def calls(monkeypatch):
    """Each sync, with what the file or folder then held, and each rename. Both still happen."""
    seen = []
    real_sync = os.fsync
    real_replace = os.replace

    def fsync(descriptor):
        path = Path(os.readlink(f"/proc/self/fd/{descriptor}"))
        if path.is_dir():
            seen.append(("sync folder", path, sorted(each.name for each in path.iterdir())))
        else:
            seen.append(("sync file", path, path.read_bytes()))
        real_sync(descriptor)

    def replace(source, target):
        seen.append(("rename", Path(source), Path(target)))
        real_replace(source, target)

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr(os, "replace", replace)
    return seen


def fail(*_):
    raise OSError(errno.EIO, os.strerror(errno.EIO))


def test_a_file_is_synced_whole_then_renamed_then_its_folder_is_synced(tmp_path, calls):
    path = tmp_path / "file"
    path.write_text("old")
    write_atomically(path, "new ü")
    partial = calls[0][1]
    assert partial != path
    assert calls == [
        ("sync file", partial, "new ü".encode()),
        ("rename", partial, path),
        ("sync folder", tmp_path, ["file"]),
    ]


def test_through_a_link_it_is_the_targets_folder_that_is_synced(tmp_path, calls):
    (tmp_path / "real").mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "real" / "file")
    write_atomically(tmp_path / "link", b"new")
    assert calls[-1] == ("sync folder", tmp_path / "real", ["file"])
    assert (tmp_path / "link").is_symlink()


def test_a_failed_sync_leaves_the_old_file_and_names_it(tmp_path, monkeypatch):
    path = tmp_path / "file"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match=f"Input/output error: '{path}'"):
        write_atomically(path, "new")
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(path, "old")]


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    path = tmp_path / "file"
    path.touch(0o600)
    write_atomically(path, "new")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_atomically(tmp_path / "pipe", "new")
    assert os.read(reader, 10) == b"new"
    os.close(reader)


def test_what_a_killed_process_left_is_synced_on_opening_and_each_line_after_its_write(
    tmp_path, calls
):
    path = tmp_path / "lines"
    path.write_bytes(b"one\ntorn")
    file = AppendFile(path, 4)
    file.append(b"two\n")
    file.close()
    assert calls == [("sync file", path, b"one\n"), ("sync file", path, b"one\ntwo\n")]


def test_a_line_whose_sync_failed_is_taken_back_and_can_be_appended_again(tmp_path, monkeypatch):
    path = tmp_path / "lines"
    path.write_bytes(b"one\n")
    file = AppendFile(path, 4)
    with monkeypatch.context() as failing:
        failing.setattr(os, "fsync", fail)
        with pytest.raises(OSError, match="lines"):
            file.append(b"two\n")
    assert path.read_bytes() == b"one\n"
    file.append(b"two\n")
    file.close()
    assert path.read_bytes() == b"one\ntwo\n"


def laid_out(state):
    write_manifest(state, [])
    folder = StateFolder(state)
    setup = setup_of()
    return folder, folder.lay_out(new_record(0, None, setup), setup.calibration.text, ["cycle"])


def test_a_new_record_is_durable_before_the_manifest_names_it(tmp_path, calls):
    folder, record = laid_out(tmp_path)
    inside = tmp_path / "record-0001"
    assert ("sync folder", tmp_path, ["manifest", "manifest.spare", "record-0001"]) in calls
    assert calls[-1] == ("sync folder", inside, ["calibration.toml", "journal"])
    calls.clear()
    folder.enter(record)
    assert [call[2].name for call in calls if call[0] == "rename"] == ["manifest", "manifest.spare"]
    (tmp_path / "manifest").unlink()
    assert StateFolder(tmp_path).records == [record]


def test_a_rewritten_journal_is_synced_whole_and_its_name_after_it(tmp_path, calls):
    folder, record = laid_out(tmp_path)
    entry = Entry(1, 0.0, 0.0, 1, 1, Values(1.0, 0.12, None, None), {})
    journal = folder.file(rewrite(folder, record, setup_of(), [entry], []).record, "journal")
    partial = journal.with_name(".journal.partial")
    at = calls.index(("rename", partial, journal))
    assert calls[at - 1] == ("sync file", partial, journal.read_bytes())
    assert calls[at + 1][:2] == ("sync folder", journal.parent)


@pytest.mark.parametrize("text", ["", setup_of("reference").calibration.text], ids=["cut", "other"])
def test_a_records_calibration_that_has_changed_is_not_used(tmp_path, text):
    folder, record = laid_out(tmp_path)
    folder.file(record, "calibration.toml").write_text(text)
    with pytest.raises(InputError, match="no longer the calibration"):
        folder.setup_of(record)


def test_no_descriptor_is_left_open(tmp_path):
    before = os.listdir("/proc/self/fd")
    folder, record = laid_out(tmp_path)
    path = folder.file(record, "journal")
    header = path.read_bytes()
    journal = JournalWriter(path, Tail(len(header), {0: header}, mended={0: header}))
    journal.append([header])
    journal.close()
    assert len(os.listdir("/proc/self/fd")) == len(before)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
@pytest.mark.parametrize("user", [1, 65534])
def test_what_root_makes_in_a_state_folder_goes_to_its_owner(tmp_path, user):
    os.chown(tmp_path, user, user)
    make_folder(tmp_path / "record")
    replace_file(tmp_path / "record" / "journal", b"")
    assert {(path.stat().st_uid, path.stat().st_gid) for path in tmp_path.rglob("*")} == {
        (user, user)
    }


def test_a_link_in_a_state_folder_is_replaced_and_not_followed(tmp_path):
    (tmp_path / "elsewhere").write_text("kept")
    (tmp_path / "manifest").symlink_to(tmp_path / "elsewhere")
    replace_file(tmp_path / "manifest", "new")
    assert [(tmp_path / name).read_text() for name in ("elsewhere", "manifest")] == ["kept", "new"]


def test_an_export_is_synced_whole_before_it_gets_its_name(tmp_path, calls):
    state = shutil.copytree(Path(__file__).parent / "stored" / "format-2", tmp_path / "state")
    copy = tmp_path / "copy"
    export_state(state, copy)
    *before, (step, scratch, target), last = calls
    assert (step, target, last[:2]) == ("rename", copy, ("sync folder", tmp_path))
    synced = {path: held for step, path, held in before if step != "rename"}
    for path in copy.glob("record-*/*"):
        assert synced[scratch / path.relative_to(copy)] == path.read_bytes()
        assert path.name in synced[scratch / path.parent.name]
    assert (copy / "record-0005" / "journal").stat().st_size
