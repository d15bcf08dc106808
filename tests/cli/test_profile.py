import json
import subprocess
import sys

import pytest

from hums_pf import InputError
from hums_pf.onboard.profiling.file import load_profile
from tests.support.onboard import command

SMALL = ("profile", "--calib", "uh60-carrier-plate", "--cycles", 30, "--particles", 128)


def test_a_missed_deadline_fails_and_the_figures_add_up(tmp_path, capsys):
    printed = command(capsys, *SMALL, "--deadline-ms", 0.001, "--format", "json", status=1)
    assert "deadline of 0.001 ms is missed" in printed.err
    (tmp_path / "profile.json").write_text(printed.out)
    profile = load_profile(tmp_path / "profile.json")
    assert profile.cycles == profile.overruns == sum(profile.histogram_counts) == 30
    assert profile.particles_within_deadline == 0
    stages = profile.stages
    assert all(0 < each.p50 <= each.p99 <= each.p99_9 <= each.max for each in stages.values())
    assert stages["forecast"].max < stages["estimate_out"].max < stages["acknowledged"].max

    for change, cause in [({"format": 2}, "newer"), ({"stages": 1}, "not a whole profile")]:
        (tmp_path / "profile.json").write_text(json.dumps(json.loads(printed.out) | change))
        with pytest.raises(InputError, match=cause):
            load_profile(tmp_path / "profile.json")


def test_a_generous_deadline_is_met_without_the_ground_libraries():
    script = (
        "import sys; sys.modules.update(scipy=None, matplotlib=None, tqdm=None, openpyxl=None);"
        "from hums_pf.onboard.profiling import measure; measure._MOST_PARTICLES = 1000;"
        "from hums_pf.cli.commands import run, board, history, state;"
        "from hums_pf.cli import main; sys.exit(main.main())"
    )
    arguments = map(str, (*SMALL, "--deadline-ms", 1e6))
    table = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True)
    assert "met; 0 overruns" in table
    assert "worst case    1,000" in table
