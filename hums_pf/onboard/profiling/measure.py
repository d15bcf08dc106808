"""Times the real service loop, fed over a real pseudo-terminal and writing a real journal."""

import contextlib
import gc
import io
import math
import os
import platform
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from firmware_bridge.codec import FrameDecoder, encode
from firmware_bridge.link import HostLink
from firmware_bridge.messages import SEQUENCE_MODULUS, AckMessage, Tag
from firmware_bridge.pty_port import PtyPort
from hums_pf import __version__
from hums_pf.errors import InputError
from hums_pf.logs import Reading
from hums_pf.onboard import host
from hums_pf.onboard.display.console import Console
from hums_pf.onboard.lines import Line
from hums_pf.onboard.messages import reading_message
from hums_pf.onboard.parts import worst_case_ms
from hums_pf.onboard.profiling.file import Percentiles, Profile
from hums_pf.onboard.service import Service, Timing
from hums_pf.onboard.state.access import serving
from hums_pf.onboard.state.record import Setup
from hums_pf.onboard.state.refusals import read_refusals

_FEWEST_PARTICLES = 100
_MOST_PARTICLES = 1_000_000
_SIZING_ROUNDS = 5
_HEADROOM = 0.9
_BIN_STEPS = (1, 1.5, 2, 3, 5, 7)


def measure(
    setup: Setup, readings: Iterable[Reading], source: str, deadline_ms: float, disk: Path | None
) -> Profile:
    with (
        tempfile.TemporaryDirectory(prefix="hums-pf-profile-") as near,
        tempfile.TemporaryDirectory(prefix="hums-pf-profile-", dir=disk) as state,
        contextlib.closing(PtyPort(Path(near) / "board")) as board,
        contextlib.closing(HostLink(board.name)) as link,
        serving(Path(state)) as tenancy,
        contextlib.closing(
            Service(tenancy, [Line(link)], {0: setup}, Console(io.StringIO()))
        ) as service,
    ):
        worst_ms = max(service.parts.rehearse().values())
        link.poll(0)
        startup_seconds = host.seconds_since_launch()
        timings = _time_cycles(service, link, board, readings)
        resident_mb = host.resident_megabytes()
        journal_bytes = sum(part.progress.end for part in service.parts)
        if refused := next(read_refusals(Path(state)), None):
            raise InputError(f"{source}: {refused.reason}")

    milliseconds = dict(zip(Timing._fields, 1e3 * np.array(timings).T, strict=True))
    latency = milliseconds["estimate_out"]
    edges = _bin_edges(latency.min(), latency.max())
    overruns = int((latency > deadline_ms).sum())
    # Typical rather than worst: one hiccup of the scheduler does not grow with the particles.
    slowest_ms = max(worst_ms, float(np.percentile(latency, 90)))
    return Profile(
        version=__version__,
        machine=_machine(),
        calibration=setup.calibration.name,
        checksum=setup.calibration.checksum,
        seed=setup.seed,
        particles=setup.particles,
        readings=source,
        cycles=len(timings),
        deadline_ms=deadline_ms,
        stages={name: _percentiles(values) for name, values in milliseconds.items()},
        histogram_edges_ms=edges,
        histogram_counts=np.histogram(latency, edges)[0].tolist(),
        overruns=overruns,
        worst_case_ms=round(worst_ms, 3),
        deadline_met=overruns == 0 and worst_ms <= deadline_ms,
        particles_within_deadline=_particles_within(setup, deadline_ms, slowest_ms - worst_ms),
        startup_seconds=round(startup_seconds, 2),
        resident_mb=round(resident_mb, 1),
        journal_bytes_per_cycle=round(journal_bytes / len(timings), 1),
    )


def _time_cycles(
    service: Service, link: HostLink, board: PtyPort, readings: Iterable[Reading]
) -> list[Timing]:
    timings: list[Timing] = []
    replies = FrameDecoder()
    gc.disable()  # as in the service
    try:
        for number, reading in enumerate(readings):
            tag = Tag(0, 1, number % SEQUENCE_MODULUS)
            frame = encode(reading_message(reading, 0)._replace(tag=tag))
            service.timing = None
            link.poll(0)  # latency counts from the last look at the port, so look just before
            board.write(frame)
            while not any(isinstance(each, AckMessage) for each in replies.feed(board.read(0))):
                service.step()
                for part in service.parts:
                    if part.queue.trouble:
                        raise OSError(f"the disk would not take the journal: {part.queue.trouble}")
            if service.timing is not None:
                timings.append(service.timing)
    finally:
        gc.enable()
    return timings


def _percentiles(values: np.ndarray) -> Percentiles:
    # Measured values, never interpolated down towards a faster one.
    found = np.percentile(values, [50, 99, 99.9, 100], method="higher")
    return Percentiles(*(round(float(value), 4) for value in found))


def _bin_edges(least: float, most: float) -> list[float]:
    decades = range(math.floor(math.log10(least)), math.floor(math.log10(most)) + 2)
    edges = [float(f"{step}e{decade}") for decade in decades for step in _BIN_STEPS]
    first = max(edge for edge in edges if edge <= least)
    last = min(edge for edge in edges if edge > most)
    return [edge for edge in edges if first <= edge <= last]


def _particles_within(setup: Setup, deadline_ms: float, overhead_ms: float) -> int:
    """The largest count tried whose worst case was measured to fit; 0 if none did."""
    budget_ms = deadline_ms - min(overhead_ms, deadline_ms / 2)
    count = setup.particles
    fitting = 0
    for _ in range(_SIZING_ROUNDS):
        taken_ms = worst_case_ms(setup._replace(particles=count))
        if taken_ms <= budget_ms:
            fitting = max(fitting, count)
        scaled = float(f"{count * _HEADROOM * budget_ms / taken_ms:.2g}")
        count = int(min(max(scaled, _FEWEST_PARTICLES), _MOST_PARTICLES))
        if count <= 1.1 * fitting:
            break
    return fitting


def _machine() -> str:
    model = ""
    with contextlib.suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        named = (line for line in lines if line.startswith(("model name", "Model")))
        model = next(named, "").partition(":")[2].strip()
    return ", ".join(filter(None, (model, platform.machine(), f"{os.cpu_count()} cores")))
