"""The files of one monitored part. Its methods write, so the disk writer calls them."""

from collections.abc import Sequence

from hums_pf.onboard.state.checkpoint import JournalProgress, write_checkpoint
from hums_pf.onboard.state.files import replace_file
from hums_pf.onboard.state.folder import StateFolder
from hums_pf.onboard.state.journal_writer import JournalWriter, Tail
from hums_pf.onboard.state.record import PartRecord


class PartStore:
    """Nothing is written before the first `append`, so a part can be opened on a read-only disk.

    A record that has no number yet is laid out then, and takes the place of `unused`.
    """

    def __init__(
        self,
        folder: StateFolder,
        record: PartRecord,
        calibration_text: str,
        fields: list[str],
        tail: Tail,
        unused: Sequence[PartRecord] = (),
    ) -> None:
        self.folder = folder
        self.record = record
        self.fields = fields
        self._calibration_text = calibration_text
        self._tail = tail
        self._unused = unused
        self._journal: JournalWriter | None = None

    def append(self, lines: Sequence[bytes]) -> None:
        if self._journal is None:
            self._journal = self._opened()
            self._tail = Tail(0)  # which frees its lines
        if lines:
            self._journal.append(lines)

    def checkpoint(self, progress: JournalProgress, snapshot: bytes) -> None:
        path = self.folder.file(self.record, "checkpoint")
        write_checkpoint(path, self.record.identity, progress, snapshot)

    def close(self) -> None:
        if self._journal is not None:
            self._journal.close()
            self._journal = None

    def _opened(self) -> JournalWriter:
        folder = self.folder
        if not self.record.number:
            record = folder.lay_out(self.record, self._calibration_text, self.fields)
            folder.enter(record, *self._unused, why="never used")
            self.record = record
        copy = folder.file(self.record, "calibration.toml")
        text = self._calibration_text.encode()
        if not (copy.exists() and copy.read_bytes() == text):
            replace_file(copy, text)  # the values are the same: this mends a damaged copy
        return JournalWriter(folder.file(self.record, "journal"), self._tail)
