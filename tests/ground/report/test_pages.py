"""Pages say what the filter, the journal, the evaluation or the profile said, and nothing else."""

import json
import random
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from hums_pf import __version__
from hums_pf.calibration import calibration_from_document, load_calibration
from hums_pf.cli.main import main
from hums_pf.estimate import FLAGS
from hums_pf.ground import report
from hums_pf.ground.report.pages import replay as parts
from hums_pf.ground.report.part import history as track
from hums_pf.ground.report.part.trust import trust_in
from hums_pf.logs import Reading
from hums_pf.monitor.pool import MonitorPool, replay
from tests.support.cli import run_cli
from tests.support.onboard import Bench, setup_of

LINE = {
    "format": 1,
    "name": "line",
    "units": {"cycle": "hours", "damage": "mm", "feature": "g"},
    "model": {"kind": "linear", "rate": 0.1},
    "prior": {"damage": 1.0, "damage_sd": 0.05},
    "alpha": {"sd": 0.1},
    "process": {"sd": 0.01},
    "measurement": {"sd": 0.05},
    "hazard": [{"name": "failure", "threshold": 11.0}],
    "prognosis": {"horizon": 500},
    "alert": {"caution": 40, "warning": 10},
    "filter": {"particles": 256},
}


def calibration(**changes):
    return calibration_from_document({**LINE, **changes})


def life(hours, unit=None, step=1.0):
    """A simulated part that fails at 100 hours."""
    noise = random.Random(1)
    times = np.arange(0, hours + step / 2, step).tolist()
    return [Reading(t, 1 + 0.1 * t + noise.gauss(0, 0.05), unit=unit) for t in times]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.source, self.tags, self.attributes, self.texts = path.read_text(), [], [], []
        self.feed(self.source)
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture
def page_of(tmp_path):
    def page_of(readings, settings=None, **options):
        path = tmp_path / "report.html"
        report.write_replay_report(path, settings or calibration(), readings, **options)
        return Page(path)

    return page_of


def test_the_page_opens_with_replays_own_figures_and_fetches_nothing(page_of):
    readings = life(70)
    *_, last = replay(calibration(), readings, seed=5)
    page = page_of(readings, seed=5)
    top = page.text[: page.text.index("Damage and forecast")]
    assert f"Alert {last['alert'].capitalize()} Since" in top
    assert f"{last['rul']:.3g} hours 95 % interval: {last['rul_lo']:.3g} to" in top
    assert "Trust Good" in top
    assert "Inspection due" in top
    for fact in (calibration().checksum, "Seed 5", __version__, "Damage (mm)", "Life left (hours)"):
        assert fact in page.text
    assert not {"script", "link", "img", "iframe"} & set(page.tags)
    assert all(value.startswith("#") for name, value in page.attributes if "href" in name)
    assert "http" not in page.source.replace("http-equiv", "")


def test_names_stay_text_in_tables_titles_and_plots(page_of):
    name = '</title></svg><script>"$\\frac{$ \x1b'
    units = {"cycle": "<script>$^$", "damage": "<script>"}
    readings = life(3, name) + life(3, "B")
    page = page_of(readings, calibration(units=units), title=name, notice=name, source=name)
    assert "script" not in page.tags
    assert "\x1b" not in page.source
    assert "Unit " + name.replace("\x1b", "\\x1b") in page.text
    assert "Usage (<script>$^$)" in page.text


def test_the_most_urgent_part_leads_and_the_rest_is_bounded(page_of, monkeypatch):
    monkeypatch.setattr(parts, "MAX_LISTED", 3)
    monkeypatch.setattr(parts, "MAX_DETAILED", 1)
    ages = {"A": 20, "B": 95, "C": 5, "D": 70}
    page = page_of([r for unit, hours in ages.items() for r in life(hours, unit, step=5)])
    assert "Most urgent: Unit B Warning" in page.text
    assert re.findall(r"Unit (\w) (?:ok|caution|warning)", page.text) == ["B", "D", "A"]
    assert "4 parts: 1 warning; 1 caution; 2 ok" in page.text
    assert page.text.count("Damage and forecast") == 1


def test_a_long_log_is_thinned_but_its_faults_are_all_counted(monkeypatch):
    monkeypatch.setattr(track, "MAX_POINTS", 40)
    readings = life(60, step=0.1)
    readings[1::3] = [replace(reading, feature=None) for reading in readings[1::3]]
    (followed,) = report.follow(calibration(), readings)
    cycles = [point.cycle for point in followed.points]
    assert 20 <= len(cycles) <= 41
    assert (cycles[0], cycles[-1]) == (0, readings[-1].cycle)
    assert followed.fault_counts["missing"] == 200
    assert len(followed.faulty) == track.MAX_EVENTS


@pytest.mark.parametrize(
    ("readings", "changes", "says"),
    [
        ([Reading(0.0, None)], {}, "0 of the last 1 reading usable"),
        (life(10), {"prognosis": {"horizon": 50}}, "> 50 hours"),
        (life(120, step=4), {}, "True end of life"),
        ([Reading(t, 1 + t / 1e3) for t in range(9)], {"onset": {"threshold": 2}}, "No forecast"),
        (
            life(10),
            {"hazard": [*LINE["hazard"], {"name": "inspect", "lower": 5, "upper": 6}]},
            "inspect, 5 to 6 mm",
        ),
    ],
    ids=["one empty row", "beyond the horizon", "past the zone", "healthy", "two zones"],
)
def test_awkward_states_are_put_in_words(page_of, readings, changes, says):
    page = page_of(readings, calibration(**changes))
    assert says in page.text
    assert not re.search(r"\b(nan|inf)\b", page.source)


@pytest.mark.parametrize(
    ("tail", "trust", "flag"),
    [
        ([Reading(41.0 + t, 5.1) for t in range(9)], "unreliable", "stuck"),
        ([Reading(41.0, 1e6)], "check", "outlier"),
        ([Reading(41.0, 5.1, load=100.0)], "check", "bad_load"),
        ([Reading(41.0, None, gauge=5.1)], "good", "gauge"),
    ],
    ids=["stuck", "wild", "load in percent", "gauge agrees"],
)
def test_the_page_gives_the_monitors_trust_and_what_to_do(page_of, tail, trust, flag):
    *_, last = replay(calibration(), life(40) + tail)
    page = page_of(life(40) + tail)
    assert last["trust"] == trust
    assert f"Trust {trust.capitalize()}" in page.text
    assert f"Inspection due in {last['inspect_in']:.3g} hours" in page.text
    assert FLAGS[flag][1:] in page.text
    assert (("class", "tile ok") in page.attributes) == (trust == "good")


def test_a_feature_that_follows_the_load_is_drawn_at_the_damage_that_it_implies():
    loaded = calibration(measurement={"sd": 0.05, "load_exponent": 2})
    loads = [0.5, 1.5, None, 1.0]
    readings = [Reading(t, 1.2 * (load or 1) ** 2, load) for t, load in enumerate(loads)]
    (followed,) = report.follow(loaded, readings)
    assert [point.implied_damage for point in followed.points] == pytest.approx([1.2] * 4)


def test_the_true_end_of_a_feature_that_follows_the_load_is_at_the_reference_load():
    loaded = calibration(measurement={"sd": 0.05, "load_exponent": 1}, load={"exponent": 0})
    readings = [replace(row, feature=1.25 * row.feature, load=1.25) for row in life(110)]
    (followed,) = report.follow(loaded, readings)
    assert followed.true_end == pytest.approx(100, abs=1.5)


def test_a_row_recorded_without_trust_takes_it_from_its_flags():
    (row,) = replay(calibration(), life(0))
    recorded = {key: row[key] for key in row if key not in ("trust", "inspect_in")}
    followed = report.Track(None, calibration(), MonitorPool(calibration()))
    followed.add(life(0)[0], recorded | {"flags": ["stuck"]})
    assert trust_in(followed).verdict == "Unreliable"


def test_a_repair_starts_the_damage_afresh_and_ends_the_life_whose_truth_is_drawn(page_of):
    second = [replace(reading, cycle=reading.cycle + 61) for reading in life(110, step=2)]
    readings = [*life(60, step=2), replace(second[0], event="repair"), *second[1:]]
    (before,) = report.follow(calibration(), readings, until=50)
    (after,) = report.follow(calibration(), readings, until=81)
    assert before.true_end is None
    assert after.true_end == pytest.approx(161, abs=2)
    assert after.latest.damage == pytest.approx(3, abs=0.2)
    assert "Maintenance At (hours) Event 61 repair" in page_of(readings, until=81).text


def lines_of(figure):
    return {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}


def test_a_report_as_of_mid_life_takes_only_the_truth_from_later_rows():
    (followed,) = report.follow(calibration(), life(110), until=50)
    assert followed.row == list(replay(calibration(), life(50)))[-1]
    assert followed.true_end == pytest.approx(100, abs=1.5)
    assert lines_of(report.rul_figure(followed))["Truth"][-1].tolist() == [followed.true_end, 0]
    cycle, damage = lines_of(report.damage_figure(followed))["Forecast"].T
    assert damage == pytest.approx(1 + 0.1 * cycle, rel=0.05)


def test_a_wild_reading_is_no_end_of_life_and_does_not_flatten_the_plot():
    (followed,) = report.follow(calibration(), [*life(40), Reading(41.0, 1e6)])
    assert followed.true_end is None
    assert report.damage_figure(followed).axes[0].get_ylim()[1] < 13


def test_the_density_leaves_out_the_share_that_outlives_the_horizon():
    (followed,) = report.follow(calibration(prognosis={"horizon": 90}), life(10))
    axes = report.density_figure(followed).axes[0]
    heights, edges, _ = axes.patches[0].get_data()
    per = float(re.search(r"% per ([\d.]+) hours", axes.get_ylabel())[1])
    outlives = followed.row["p_outlives_horizon"]
    assert 0.1 < outlives < 0.9
    assert heights @ np.diff(edges) / per / 100 == pytest.approx(1 - outlives)


def test_the_map_is_drawn_before_and_after_a_gauge_reading():
    sensor = {"sd": 0.05, "damage": [0, 12], "feature": [0, 12]}
    readings = [*life(40), Reading(40.0, None, gauge=6.0)]
    (followed,) = report.follow(calibration(measurement=sensor), readings)
    drawn = lines_of(report.map_figure(followed))
    assert np.interp(6, *drawn["Calibrated"].T) == pytest.approx(6)
    assert np.interp(6, *drawn["Now"].T) == pytest.approx(5, abs=0.5)


def test_with_regimes_each_reading_goes_back_through_its_own_line():
    regimes = [
        {
            "name": "early",
            "rate": 0.1,
            "duration": 30,
            "duration_sd": 5,
            "intercept": 0,
            "slope": 2,
        },
        {"name": "late", "rate": 0.1, "intercept": -4, "slope": 3},
    ]
    document = {**LINE, "model": {"kind": "regimes", "regime": regimes}}
    del document["process"]
    readings = [replace(r, feature=max(2 * r.feature, 3 * r.feature - 4)) for r in life(60)]
    (followed,) = report.follow(calibration_from_document(document), readings)
    assert followed.latest.implied_damage == pytest.approx(7, abs=0.2)
    assert followed.true_end is None
    assert np.interp(7, *lines_of(report.map_figure(followed))["late"].T) == pytest.approx(17)
    assert report.growth_figure(followed).axes[0].get_legend_handles_labels()[1] == [
        "early",
        "late",
    ]


def test_a_state_folder_is_current_only_while_its_service_runs(tmp_path):
    path, readings = tmp_path / "state.html", [Reading(float(t), 1.34 + t / 500) for t in range(8)]
    with Bench(tmp_path, {0: setup_of("reference"), 1: setup_of("reference")}) as bench:
        bench.port.write(b"noise\x00")
        bench.send([*readings, Reading(2.5, 1.4), Reading(8.0, 1.356)])
        report.write_state_report(path, bench.state)
        assert "Channel 0 OK" in Page(path).text
        bench.service.finish()
    report.write_state_report(path, bench.state)
    text = Page(path).text
    for fact in ("Stale, was ok", "Not current", "1 no data", "corrupt 1", "Deadline, 100 ms"):
        assert fact in text
    assert "cycle 2.5 comes after 7" in text
    assert "gives other numbers" not in text


def test_an_evaluation_shows_its_saved_scores(tmp_path):
    rows = [
        (unit, t, 1 + 0.1 * t * pace)
        for unit, pace in enumerate((0.9, 1, 1.1))
        for t in range(0, 130, 5)
    ]
    runs, calib, saved = (tmp_path / name for name in ("runs.csv", "line.toml", "scores.json"))
    runs.write_text("unit,cycle,feature\n" + "".join(f"{u},{t},{x}\n" for u, t, x in rows))
    calib.write_text(calibration().text)
    assert main(["evaluate", str(runs), "--calib", str(calib), "-o", str(saved)]) == 0
    assert main(["report", str(saved), "-o", str(tmp_path / "scores.html")]) == 0
    error = json.loads(saved.read_text())["summary"]["hums-pf"]["rul_error"]
    text = Page(tmp_path / "scores.html").text
    assert f"Mean error in life left {100 * error:.1f} %" in text
    assert "3 failed units, worst first" in text
    assert calibration().checksum in text


def test_a_profile_that_missed_its_deadline_says_so(tmp_path, capsys):
    options = ["--cycles", "5", "--particles", "128", "--deadline-ms", "0.001", "--format", "json"]
    assert main(["profile", "--calib", "reference", *options]) == 1
    (tmp_path / "profile.json").write_text(capsys.readouterr().out)
    assert main(["report", str(tmp_path / "profile.json"), "-o", str(tmp_path / "p.html")]) == 0
    assert "Deadline of 0.001 ms Missed 5 overruns in 5 readings" in Page(tmp_path / "p.html").text


def test_the_command_reads_a_pipe_and_picks_one_unit(tmp_path):
    log = "unit;cycle;feature\nA;0;1,34\nB;0;1,3\nB;1;1,31\n"
    run_cli("report", "-", "--calib", "reference", "--only", "B", input=log, cwd=tmp_path)
    text = Page(tmp_path / "report.html").text
    assert "reference, unit B Replay of 2 readings" in text
    assert load_calibration("reference").checksum in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("log.csv", "name its calibration with --calib"),
        ("log.csv --calib reference", "log.csv, line 4: unit A: cycle 1 comes after 2"),
        ("log.csv --calib reference -o log.csv", "would overwrite the input"),
        ("log.csv --calib reference -o no/report.html", "folder that exists"),
        ("log.csv --calib reference --only Z", "no unit 'Z'; its units include A"),
        ("log.csv --calib reference --until -1", "no readings up to -1"),
        ("rows.jsonl", "give the log itself"),
        ("--state . --seed 3", "--seed does not apply"),
        ("absent.csv", "no such file"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text("unit,cycle,feature\nA,0,1.3\nA,2,1.3\nA,1,1.3\n")
    (tmp_path / "rows.jsonl").write_text('{"cycle": 0}\n{"cycle": 1}\n')
    assert main(["report", *arguments.split()]) == 2
    assert cause in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["log.csv", "rows.jsonl"]
