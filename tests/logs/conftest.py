import pytest

from hums_pf.logs import LogColumns, read_log


@pytest.fixture
def read(tmp_path):
    def read(content, **columns):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return list(read_log(path, LogColumns(**columns)))

    return read
