import pytest

from tools.validation.records import BEARING_CASES, GEAR_RECORDS, bearing_results, idler_fm4


def test_published_bearing_records_give_their_figures_and_the_right_race(data_dir):
    results = list(bearing_results(data_dir))
    assert len(results) == len(BEARING_CASES)
    assert [(case.file, case.channel) for case, _, right in results if not right] == []


@pytest.mark.parametrize(
    ("name", "without_tachometer"),
    [("healthy", 3.12), ("chipped and eccentric", 4.70), ("broken tooth", 4.18)],
)
def test_published_gear_records_give_their_fm4_with_and_without_the_tachometer(
    data_dir, name, without_tachometer
):
    file, reference = GEAR_RECORDS[name]
    assert idler_fm4(data_dir / file) == pytest.approx((reference, without_tachometer), rel=0.05)
