"""The file of readings that were set aside."""

from hums_pf.onboard.state import refusals
from hums_pf.onboard.state.refusals import Refusal, RefusalWriter, count_dropped, read_refusals


def refused(cycle, unit):
    return Refusal(0.0, 0, unit, float(cycle), [0.1], None, None, "too low", order=cycle)


def test_the_file_never_passes_its_bound_and_drops_the_oldest_of_the_largest(tmp_path, monkeypatch):
    monkeypatch.setattr(refusals, "MAX_BYTES", 20_000)
    writer = RefusalWriter(tmp_path)
    few = [refused(cycle, "few") for cycle in range(5)]
    flood = [refused(cycle, "flood") for cycle in range(300)]
    writer.append(few)
    for start in range(0, len(flood), 30):
        writer.append(flood[start : start + 30])
        assert (tmp_path / "refused").stat().st_size <= 20_000
    writer.close()
    assert (tmp_path / "refused").stat().st_size > 14_000
    assert list(read_refusals(tmp_path)) == few + flood[count_dropped(tmp_path) :]


def test_a_torn_line_does_not_spoil_the_next(tmp_path):
    for cycle in (1, 2):
        writer = RefusalWriter(tmp_path)
        writer.append([refused(cycle, None)])
        writer.close()
        with (tmp_path / "refused").open("ab") as file:
            file.write(b"0123abcd {torn")
    assert [each.cycle for each in read_refusals(tmp_path)] == [1, 2]
