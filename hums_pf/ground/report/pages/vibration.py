"""The page for a vibration record: each shaft's average and orders, and each bearing's envelope."""

import os
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from hums_pf.features.analysis import Examination
from hums_pf.features.average import Average
from hums_pf.features.bearings import FAULT_LINE, FAULTS, HARMONICS, Diagnosis
from hums_pf.features.gearbox import Bearing, Gearbox, Shaft
from hums_pf.features.series import Result
from hums_pf.ground.report.html.canvas import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    PURPLE,
    RED,
    SERIES,
    WIDE,
    Size,
    label,
    plot,
    responsive,
)
from hums_pf.ground.report.html.markup import Content, Html, card, facts, grid, table, tile, tiles
from hums_pf.ground.report.html.page import write_page
from hums_pf.support.arrays import Floats
from hums_pf.support.display import counted, figure

Trend = Sequence[tuple[str | None, float, float | None]]  # unit, cycle and feature
_FAULT_COLOURS = dict(zip(FAULTS, (RED, AMBER, GREEN, PURPLE), strict=True))
_BUCKETS = 900  # about the pixels across a plot
_TIME_DOMAIN = ("revolutions", "rms", "residual_rms", "crest_factor", "fm0", "fm4", "na4")
_BY_ORDER = ("speed_hz", "so1", "so2", "so3", "sideband_ratio", "order_change")


def average_figure(average: Average, size: Size = WIDE) -> Figure:
    degrees = np.linspace(0, 360, len(average.signal), endpoint=False)
    with plot(size, "Shaft angle (degrees)", "Averaged signal") as (drawn, axes):
        axes.plot(*_extremes(degrees, average.signal), color=BLUE, linewidth=0.7)
        axes.set(xlim=(0, 360), xticks=range(0, 361, 90))
    return drawn


def order_figure(average: Average, shaft: Shaft, size: Size = WIDE) -> Figure:
    """The order spectrum to just past the mesh harmonics that the indicators use."""
    gear = shaft.gear
    teeth = (gear.teeth, *gear.other_teeth)
    amplitudes = average.amplitudes[: max(teeth) + gear.harmonics * gear.teeth - 1]
    orders = np.arange(1.0, len(amplitudes) + 1)
    with plot(size, "Shaft order", "Amplitude") as (drawn, axes):
        axes.vlines(*_stems(orders, amplitudes), color=BLUE, linewidth=1, zorder=3)
        for count, colour in zip(teeth, (AMBER, GREEN, PURPLE, RED), strict=False):
            for order in range(count, len(orders) + 1, count):
                name = f"Mesh of {count} teeth" if order == count else None
                axes.axvline(order, color=colour, linestyle=":", linewidth=1.2, label=name)
        axes.set(xlim=(0, len(orders) + 1), ylim=(0, None))
    return drawn


def envelope_figure(
    diagnosis: Diagnosis, bearing: Bearing, shaft_hz: float, size: Size = WIDE
) -> Figure:
    """The band with the highest line, marked where the geometry puts each fault's harmonics."""
    expected = {fault: shaft_hz * getattr(bearing.orders, fault) for fault in FAULTS}
    reach = 1.1 * HARMONICS[-1] * max(expected.values())
    hz = shaft_hz * diagnosis.spectra.orders
    heights = diagnosis.spectra.heights[_best_band(diagnosis)]
    with plot(size, "Frequency (Hz)", "Envelope over its median") as (drawn, axes):
        shown = hz <= reach
        axes.plot(*_extremes(hz[shown], heights[shown]), color=BLUE, linewidth=0.7, zorder=3)
        for fault, frequency in expected.items():
            for harmonic in HARMONICS:
                name = f"{_words(fault)}, {figure(frequency)} Hz" if harmonic == 1 else None
                colour = _FAULT_COLOURS[fault]
                axes.axvline(harmonic * frequency, color=colour, linestyle=":", label=name)
        axes.axhline(FAULT_LINE, color=GREY, linewidth=1, linestyle="--")
        axes.set(xlim=(0, reach), ylim=(0, None))
    return drawn


def _waveform_figure(signal: Floats, rate: float | None, size: Size) -> Figure:
    time = np.arange(len(signal), dtype=np.float64) / (rate or 1.0)
    with plot(size, "Time (s)" if rate else "Sample", "Signal") as (drawn, axes):
        axes.plot(*_extremes(time, signal), color=BLUE, linewidth=0.7)
    return drawn


def _spectrum_figure(signal: Floats, rate: float | None, size: Size) -> Figure:
    window = np.hanning(len(signal))
    amplitudes = 2 * np.abs(np.fft.rfft((signal - signal.mean()) * window)) / window.sum()
    frequencies = np.arange(len(amplitudes), dtype=np.float64) * (rate or 1.0) / len(signal)
    with plot(size, "Frequency (Hz)" if rate else "Cycles a sample", "Amplitude") as (drawn, axes):
        axes.plot(*_extremes(frequencies, amplitudes), color=BLUE, linewidth=0.7)
    return drawn


def _trend_figure(trend: Trend, feature: str, size: Size) -> Figure:
    units = list(dict.fromkeys(unit for unit, _, _ in trend))
    with plot(size, "Cycle", label(feature)) as (drawn, axes):
        for position, unit in enumerate(units):
            rows = np.array([row[1:] for row in trend if row[0] == unit], dtype=np.float64)
            name = label(unit) if unit and len(units) <= len(SERIES) else None
            colour = SERIES[position % len(SERIES)]
            axes.plot(*rows.T, color=colour, marker="." if len(rows) < 100 else "", label=name)
    return drawn


def _extremes(across: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Fewer points that draw the same line: the lowest and highest of each stretch."""
    if len(values) <= 4 * _BUCKETS:
        return across, values
    stretches = np.array_split(np.arange(len(values)), _BUCKETS)
    kept = np.unique([(at[values[at].argmin()], at[values[at].argmax()]) for at in stretches])
    return across[kept], values[kept]


def _stems(across: Floats, values: Floats) -> tuple[Floats, float, Floats]:
    across, values = _extremes(across, values)
    return across, 0.0, values


def _best_band(diagnosis: Diagnosis) -> int:
    lines = sorted(diagnosis.lines.values(), key=lambda line: line.height)
    return lines[-1].band if lines else 0


def _words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _titled(title: str, name: str) -> str:
    return f"{title}: {name}" if name else title


def _values(found: Examination, columns: Sequence[str]) -> Html:
    return facts((name, figure(found.values[name])) for name in columns if name in found.values)


def _shaft_cards(shaft: Shaft, found: Examination) -> Iterator[Html]:
    average = found.averages[shaft.name]
    one_turn = responsive(partial(average_figure, average), "One averaged revolution")
    yield card(_titled("Averaged signal", shaft.name), one_turn, span=2)
    yield card("Gear indicators", _values(found, [shaft.column(name) for name in _TIME_DOMAIN]))
    orders = responsive(partial(order_figure, average, shaft), "Amplitude by shaft order")
    yield card(_titled("Order spectrum", shaft.name), orders, span=2)
    yield card("Shaft indicators", _values(found, [shaft.column(name) for name in _BY_ORDER]))


def _bearing_cards(bearing: Bearing, found: Examination) -> Iterator[Html]:
    diagnosis = found.diagnoses[bearing.name]
    shaft_hz = diagnosis.shaft_hz
    low, high = diagnosis.spectra.bands[_best_band(diagnosis)]
    half_rate = (found.sample_rate or 0.0) / 2
    draw = partial(envelope_figure, diagnosis, bearing, shaft_hz)
    yield card(
        _titled("Envelope spectrum", bearing.name),
        responsive(draw, "Envelope spectrum, with the fault frequencies marked"),
        note=f"Of the band from {figure(low * half_rate)} to {figure(high * half_rate)} Hz.",
        span=2,
    )
    rows = [
        (
            _words(fault),
            figure(shaft_hz * getattr(bearing.orders, fault)),
            figure(shaft_hz * line.order) if line.height >= FAULT_LINE else "-",
            f"{line.height:.1f}",
        )
        for fault, line in diagnosis.lines.items()
    ]
    yield card(
        "Fault lines",
        table(("Fault", "Expected, Hz", "Found, Hz", "Line"), rows, "lrrr"),
        note=f"A fault is named when two of its first three harmonics reach {FAULT_LINE:g}.",
    )


def _verdict(bearing: Bearing, diagnosis: Diagnosis) -> Html:
    title = _titled("Bearing", bearing.name)
    if diagnosis.fault:
        line = f"Line of {diagnosis.lines[diagnosis.fault].height:.1f}; noise gives 2 to 3"
        return tile(title, f"{_words(diagnosis.fault)} fault", line, tone="warning")
    if not diagnosis.lines:
        return tile(title, "Not known", "The record is too short", tone="unknown")
    return tile(title, "No fault stands out", "A ball fault often shows no line")


def write_vibration_report(
    path: str | os.PathLike[str],
    gearbox: Gearbox,
    result: Result,
    trend: Trend = (),
    command: str | None = None,
) -> None:
    """The page for one usable record, below the feature's `trend` over the series."""
    found = result.examination
    assert found is not None
    record = result.acquisition
    headline = [tile(gearbox.feature, figure(found.values[gearbox.feature]))]
    headline += [_verdict(bearing, found.diagnoses[bearing.name]) for bearing in gearbox.bearings]
    cards: list[Content] = []
    if len(trend) > 1:
        over_time = responsive(partial(_trend_figure, trend, gearbox.feature), "Feature by cycle")
        cards.append(card(f"Trend over {counted(len(trend), 'record')}", over_time, span=3))
    if found.waveform is not None:
        raw = (found.waveform, found.sample_rate)
        cards.append(card("Signal", responsive(partial(_waveform_figure, *raw), "Signal"), span=2))
        cards.append(card("Indicators", _values(found, gearbox.columns)))
        spectrum = responsive(partial(_spectrum_figure, *raw), "Amplitude by frequency")
        cards.append(card("Spectrum", spectrum, span=2))
    for shaft in gearbox.shafts:
        cards += _shaft_cards(shaft, found) if shaft.name in found.averages else ()
    for bearing in gearbox.bearings:
        cards += _bearing_cards(bearing, found)
    provenance = [("Record", str(record.path)), ("Sample rate, Hz", figure(found.sample_rate, 7))]
    provenance += [("Command", command)] if command else []
    write_page(
        path,
        f"Vibration of {record.path.name}",
        _titled(f"Cycle {record.cycle:.12g}", record.unit or ""),
        [tiles(*headline), grid(*cards)],
        provenance,
        notice="; ".join(found.notes) or None,
    )
