"""Self-contained HTML reports, and their plots as Matplotlib figures.

(track,) = follow(load_calibration("aluminium-panel"), read_log("panel.csv"))
damage_figure(track).savefig("damage.png")
"""

from hums_pf.ground.report.pages.evaluation import (
    accuracy_figure,
    coverage_figure,
    error_figure,
    unit_figure,
    write_evaluation_report,
)
from hums_pf.ground.report.pages.latency import latency_figure, write_profile_report
from hums_pf.ground.report.pages.replay import write_replay_report
from hums_pf.ground.report.pages.service import write_state_report
from hums_pf.ground.report.part.history import Track, follow
from hums_pf.ground.report.part.plots import (
    damage_figure,
    density_figure,
    growth_figure,
    map_figure,
    rul_figure,
)

__all__ = [
    "Track",
    "accuracy_figure",
    "coverage_figure",
    "damage_figure",
    "density_figure",
    "error_figure",
    "follow",
    "growth_figure",
    "latency_figure",
    "map_figure",
    "rul_figure",
    "unit_figure",
    "write_evaluation_report",
    "write_profile_report",
    "write_replay_report",
    "write_state_report",
]
