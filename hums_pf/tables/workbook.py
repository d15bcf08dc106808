"""An .xlsx sheet as tab-separated lines, so that the one table reader serves it too."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import IO, Any

from hums_pf.errors import HumsError, InputError, needs_ground_extra
from hums_pf.tables.cell_text import as_line
from hums_pf.tables.layout import find_layout
from hums_pf.tables.names import Column, matches
from hums_pf.tables.options import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_TEXT_BYTES
from hums_pf.tables.source import Line, LookAhead, Source, quoted

_LAST_EXCEL_ROW = 1_048_576


@contextmanager
def _damage_reported(source: Source) -> Iterator[None]:
    try:
        yield
    except HumsError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a malformed file
        raise source.error(
            None, f"is not a readable .xlsx workbook ({error}); save it again as .xlsx or CSV"
        ) from None


class Workbook:
    def __init__(self, head: bytes, rest: io.BufferedIOBase, source: Source, stack: ExitStack):
        self._source = source
        self._stack = stack
        self._file: IO[bytes] | io.BufferedIOBase = rest
        if not rest.seekable():
            data = head + rest.read(MAX_WORKBOOK_TEXT_BYTES + 1 - len(head))
            if len(data) > MAX_WORKBOOK_TEXT_BYTES:
                most = f"{MAX_WORKBOOK_TEXT_BYTES >> 20} MiB"
                raise source.error(None, f"a piped workbook may have {most}; give the file's name")
            self._file = io.BytesIO(data)
        with _damage_reported(source):
            parts = zipfile.ZipFile(self._file).infolist()
        total = sum(part.file_size for part in parts)
        held = sum(part.file_size for part in parts if "worksheets/" not in part.filename)
        if total > MAX_WORKBOOK_BYTES or held > MAX_WORKBOOK_TEXT_BYTES:
            raise source.error(None, f"unpacks to {total >> 20:,} MiB; save the sheet as CSV")
        self._formulas = self._load(results=False)
        self._results: Any = None

    def _load(self, results: bool) -> Any:
        with needs_ground_extra("Reading .xlsx files"):
            import openpyxl
        with _damage_reported(self._source), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(self._file, read_only=True, data_only=results)
        return self._stack.enter_context(closing(book))

    def choose_sheet(self, name: str | None, wanted: Sequence[Column]) -> str:
        titles: list[str] = [sheet.title for sheet in self._formulas.worksheets]
        if name is not None:
            fitting = [title for title in titles if title.casefold() == name.casefold()]
        elif len(titles) > 1:
            fitting = [title for title in titles if self._holds(title, wanted)] or titles[:1]
        else:
            fitting = titles
        if len(fitting) != 1:
            cause = "several sheets could be meant" if fitting else "has no such sheet"
            choices = ", ".join(map(quoted, (fitting or titles)[:20]))
            raise self._source.error(None, f"{cause}; choose one of {choices} with --sheet")
        return fitting[0]

    def _holds(self, title: str, wanted: Sequence[Column]) -> bool:
        try:
            layout = find_layout(LookAhead(self.lines(title)), wanted, self._source)
        except InputError:
            return False
        return all(matches(column, layout.header) for column in wanted)

    def lines(self, title: str) -> Iterator[Line]:
        results: Iterator[tuple[int, Any]] | None = None
        with _damage_reported(self._source):
            for number, row in _rows(self._formulas[title]):
                if number > _LAST_EXCEL_ROW:
                    raise ValueError("more rows than a sheet can have")
                values = [cell.value for cell in row]
                formulas = [i for i, cell in enumerate(row) if cell.data_type == "f"]
                if formulas:
                    self._results = self._results or self._load(results=True)
                    results = results or _rows(self._results[title])
                    computed = next(cells for at, cells in results if at == number)
                    for i in formulas:
                        # A formula never calculated stays as text, and is refused if it is read.
                        if computed[i].value is not None or computed[i].data_type != "n":
                            values[i] = computed[i].value
                yield number, as_line(values)


def _rows(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # some writers state a size that would hide rows
    return enumerate(sheet.iter_rows(), start=1)
