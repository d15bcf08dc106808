from pathlib import Path

import pytest

from hums_pf import InputError
from hums_pf.features.recordings.names import counts_in_names


def counts(names, **options):
    return counts_in_names([Path(name) for name in names.split("|")], **options)


@pytest.mark.parametrize(
    "names",
    [
        "2004.02.28.23.32.39|2004.03.01.00.02.39",
        "2004.02.28.23.32.39.txt|2004.03.01.00.02.39.txt",
        "data-20130308T233421Z.mat|data-20130310T000421Z.mat",
        "Day021_SSA_20211231_234755.mat|Day022_SSA_20220102_001755.mat",
        "20130308233421.wav|20130310000421.wav",
        "rig2 2024-3-9 23-30.csv.gz|rig2 2024-3-11 00-00.csv.gz",
        "2024-03-09T23:30:00+01:00.wav|2024-03-11T01:00:00+02:00.wav",
        "31-Mar-2013 11.30.00 PM.csv|02-Apr-2013 12.00.00 AM.csv",
        "31.03.2013_2330.csv|02.04.2013_0000.csv",
        "03-31-2013_2330.csv|04-02-2013_0000.csv",
        "20130308T233421Z_ch1.npy|20130310T000421Z_ch1.npy",
    ],
)
def test_a_time_in_a_name_is_read_as_hours_since_the_first(names):
    assert counts(names) == pytest.approx([0, 24.5])


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("flight_9.npy|flight_10.5.npy|11.25|rig2_12.uff58", [9, 10.5, 11.25, 12]),
        ("2024-03-01_flight_12.csv|2024-03-01_flight_13.csv", [12, 13]),
        ("20240301_0059.csv|20240302_0060.csv", [59, 60]),
        ("20000131.wav|20000132.wav", [20000131, 20000132]),
        ("20130331.wav|20130401.wav", [0, 24]),
    ],
)
def test_a_counter_stays_a_counter(names, expected):
    assert counts(names) == expected


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("01-02-2024.csv|01-03-2024.csv", "read two ways; give --date-order"),
        ("04.02.12.10.32.39|04.02.12.10.42.39", "looks like a time"),
        ("2024-03-01_a.csv|run_7.csv", "named by a date, but run_7.csv is not"),
        ("a.csv", "no number in its name"),
    ],
)
def test_a_name_that_cannot_be_read_for_certain_is_refused(names, message):
    with pytest.raises(InputError, match=message):
        counts(names)


def test_the_date_order_and_the_unit_of_time_can_be_given():
    days = {"seconds_per_count": 86_400}
    assert counts("01-02-2024.csv|01-03-2024.csv", date_order="dmy", **days) == [0, 29]
    assert counts("01-02-2024.csv|01-03-2024.csv", date_order="mdy", **days) == [0, 1]
    assert counts("04.02.12.10.32.39|04.02.14.10.32.39", date_order="ymd", **days) == [0, 2]
