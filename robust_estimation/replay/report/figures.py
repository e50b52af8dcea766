"""The report's pictures, as inline SVG whose data is rasterized so that its size is bounded."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullFormatter

from robust_estimation.quantities import UNITS
from robust_estimation.replay.report.style import INK, LINES, MUTED, RULE, SERIES, STATE_COLOURS
from robust_estimation.replay.report.svg import inline_svg, short
from robust_estimation.replay.report.traces import SEVERITY, UNBOUNDED, Traces
from robust_estimation.replay.summary import Summary
from robust_estimation.results import SensorState

HALF, FULL = 5.6, 11.6  # widths in inches, in proportion to the page's columns
MAX_SENSORS_DRAWN = 12

STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": RULE,
    "axes.labelcolor": MUTED,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#edf0f4",
    "xtick.color": RULE,
    "ytick.color": RULE,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "legend.handlelength": 1.2,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
}


class Figures:
    """Call its methods within `matplotlib.rc_context(STYLE)`. Each returns "" if it has no data."""

    def __init__(self, summary: Summary, traces: Traces) -> None:
        self._summary, self._traces = summary, traces
        self._duration = max(summary.timeline.now, 1e-3)
        self._count = 0
        # Before the first fix the position is anywhere, which must not set a picture's scale.
        self._located = traces.located or 0.0

    def track(self) -> str:
        if not self._traces.has_track:
            return self.values(HALF)
        figure, (axes,) = _panels(HALF, 5.3, 1)
        for kind, line in LINES.items():
            if trace := self._traces.tracks.get(kind):
                axes.plot(*trace.columns(self._located)[1:], label=kind, rasterized=True, **line)
        # A fix far away must not shrink the track to a dot.
        _, x, y = self._traces.tracks["filtered"].columns(self._located)
        reach, beyond = max(np.ptp(x), np.ptp(y), 50.0) * 1.5, 0
        for index, (name, trace) in enumerate(self._traces.raw_positions.items()):
            _, raw_x, raw_y = trace.columns()
            near = np.hypot(raw_x - np.median(x), raw_y - np.median(y)) < reach
            beyond += int((~near).sum())
            label = f"{short(name)}, raw" if index < 3 else None
            colour = SERIES[index % len(SERIES)]
            axes.plot(
                raw_x[near],
                raw_y[near],
                ".",
                ms=3,
                mew=0,
                color=colour,
                label=label,
                zorder=2,
                rasterized=True,
            )
        axes.plot(x[-1], y[-1], "s", color=INK, ms=5, zorder=5, label="end")
        if beyond:
            axes.text(
                0.02,
                0.02,
                "Some raw positions lie outside this view.",
                transform=axes.transAxes,
                color=MUTED,
            )
        axes.set_aspect("equal", adjustable="datalim")
        east, north = ("east", "north") if self._summary.datum else ("x", "y")
        axes.set(xlabel=f"{east} (m)", ylabel=f"{north} (m)")
        _legend(axes)
        return self._svg(figure)

    def health(self) -> str:
        health = self._traces.health
        figure, (axes,) = _panels(HALF, 0.85 + 0.33 * len(health), 1)
        seen = set()
        for row, trace in enumerate(health.values()):
            starts, codes = trace.columns()
            widths = np.diff(starts, append=self._duration)
            # The worse state is drawn last, and wide enough to see however brief it was.
            for code, state in enumerate(SEVERITY):
                chosen = (codes == code) & ((widths > self._duration / 600) | (starts > 0))
                least = self._duration / 600 if code > SEVERITY.index(SensorState.WAITING) else 0.0
                spans = list(zip(starts[chosen], np.maximum(widths[chosen], least), strict=True))
                if spans:
                    seen.add(state)
                    axes.broken_barh(
                        spans, (row - 0.34, 0.68), facecolors=STATE_COLOURS[state], rasterized=True
                    )
        axes.set_yticks(range(len(health)), map(short, health), color=INK)
        axes.set_ylim(len(health) - 0.5, -0.5)
        axes.grid(False)
        axes.spines["left"].set_visible(False)
        axes.tick_params(left=False)
        self._time_axis([axes])
        _legend(
            axes, [Patch(color=STATE_COLOURS[s], label=s.value) for s in SensorState if s in seen]
        )
        return self._svg(figure)

    def protection(self) -> str:
        levels = {kind: trace for kind, trace in self._traces.protection.items() if trace}
        if not levels:
            return ""
        figure, panels = _panels(HALF, 0.9 + 1.45 * len(levels) ** 0.6, len(levels))
        for axes, (kind, trace) in zip(panels, levels.items(), strict=True):
            times, level = trace.columns()
            unbounded = level >= UNBOUNDED
            level = np.where(unbounded, np.nan, level)
            if unbounded.any():
                axes.fill_between(
                    times,
                    1,
                    where=unbounded.tolist(),
                    transform=axes.get_xaxis_transform(),
                    color=RULE,
                    lw=0.5,
                    label="no bound",
                    rasterized=True,
                )
            axes.fill_between(times, level, color="#e4defa", lw=0, rasterized=True)
            axes.plot(
                times, level, color="#7a5fd0", lw=1, label="protection level", rasterized=True
            )
            largest_error = 0.0
            if error := self._traces.errors.get((kind.error, "filtered")):
                largest_error = error.columns(self._located)[1].max(initial=0.0)
                axes.plot(
                    *error.columns(), label="true error", rasterized=True, **LINES["filtered"]
                )
            if limit := getattr(self._summary.settings.alert_limit, kind.name):
                axes.axhline(
                    limit,
                    color=STATE_COLOURS[SensorState.ISOLATED],
                    lw=1,
                    ls="--",
                    label="alert limit",
                )
            shown = np.r_[level[~unbounded & (times >= self._located)], limit or 0.0, largest_error]
            _fit_peaks(axes, shown, 0.0 if unbounded.all() else float(np.nanmedian(level)))
            axes.set_ylabel(f"{kind.name} ({kind.unit})")
        self._time_axis(panels)
        drawn = [handle for axes in panels for handle in axes.get_legend_handles_labels()[0]]
        _legend(panels[0], list({handle.get_label(): handle for handle in drawn}.values()))
        return self._svg(figure)

    def values(self, width: float = FULL) -> str:
        names = self._traces.drawn
        return self._over_time(
            self._traces.values, names, [self._label(name) for name in names], width
        )

    def errors(self) -> str:
        errors = self._summary.errors.get("filtered", {})
        labels = [f"{short(n)} ({e.unit})" if e.unit else short(n) for n, e in errors.items()]
        return self._over_time(self._traces.errors, list(errors)[:6], labels, FULL)

    def sensors(self) -> str:
        """Innovations beside biases, a row for each sensor; of many, the most troubled."""
        ranked = sorted(
            self._summary.status.sensors, key=lambda s: s.seconds_in_state.get("healthy", 0.0)
        )
        names = sorted(
            [s.name for s in ranked if self._traces.innovations.get(s.name)][:MAX_SENSORS_DRAWN]
        )
        if not names:
            return ""
        figure = Figure(figsize=(FULL, 0.6 + 1.4 * len(names)), layout="constrained")
        grid = figure.subplots(len(names), 2, sharex=True, squeeze=False)
        for name, (left, right) in zip(names, grid, strict=True):
            times, sigmas = self._traces.innovations[name].columns()
            left.plot(times, np.abs(sigmas), ".", ms=2.5, mew=0, color=INK, rasterized=True)
            _fit_peaks(left, np.abs(sigmas), 1.0)
            left.set_title(f"{short(name)}: innovation (standard deviations)", loc="left", size=9)
            right.set_title(f"{short(name)}: estimated bias", loc="left", size=9)
            biases = self._traces.biases[name]
            for index, (quantity, trace) in enumerate(biases.items()):
                right.plot(
                    *trace.columns(),
                    lw=1.2,
                    color=SERIES[index % len(SERIES)],
                    label=self._label(quantity),
                    rasterized=True,
                )
            if biases:
                right.legend(loc="upper left", bbox_to_anchor=(1, 1.05), fontsize=8)
            else:
                right.text(
                    0.5,
                    0.5,
                    "none was estimated",
                    ha="center",
                    transform=right.transAxes,
                    color=MUTED,
                )
                right.set_yticks([])
            for axes in (left, right):
                self._shade_episodes(axes, name)
        for axes in grid[-1]:
            self._time_axis([axes])
        return self._svg(figure)

    def _over_time(
        self, traces: dict, names: Sequence[str], labels: Sequence[str], width: float
    ) -> str:
        if not names:
            return ""
        height = 5.3 if width == HALF else 0.7 + 1.5 * len(names)
        figure, panels = _panels(width, height, len(names))
        for axes, name, label in zip(panels, names, labels, strict=False):
            for kind, line in LINES.items():
                if trace := traces.get((name, kind)):
                    axes.plot(*trace.columns(), label=kind, rasterized=True, **line)
            axes.set_ylabel(label)
        self._time_axis(panels)
        _legend(panels[0])
        return self._svg(figure)

    def _shade_episodes(self, axes: Axes, sensor: str) -> None:
        for episode in self._summary.episodes:
            if episode.sensor == sensor and episode.duration > self._duration / 1000:
                colour = STATE_COLOURS[episode.state]
                axes.axvspan(episode.start, episode.end, color=colour, alpha=0.15, lw=0)

    def _label(self, quantity: str) -> str:
        unit = None if self._summary.settings.linear else UNITS.get(quantity)
        return f"{quantity} ({unit})" if unit else short(quantity)

    def _time_axis(self, panels: Sequence[Axes]) -> None:
        panels[-1].set(xlim=(0, self._duration), xlabel="time (s)")

    def _svg(self, figure: Figure) -> str:
        self._count += 1
        return inline_svg(figure, self._count)


def _panels(width: float, height: float, count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, list(figure.subplots(count, 1, sharex=True, squeeze=False)[:, 0])


def _legend(axes: Axes, handles: Sequence[Artist] | None = None) -> None:
    entries = handles or axes.get_legend_handles_labels()[0]
    axes.legend(
        handles=entries,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncol=6,
        borderaxespad=0.1,
        markerscale=1.0,
    )


def _fit_peaks(axes: Axes, values: np.ndarray, usual: float) -> None:
    """Where peaks dwarf the usual values, the scale turns logarithmic so that both can be read."""
    if usual > 0 and values.max() > 15 * usual:
        axes.set_yscale("symlog", linthresh=10.0 ** np.round(np.log10(usual)), linscale=0.6)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    headroom = 1.1 if axes.get_yscale() == "linear" else 2.0
    axes.set_ylim(0, headroom * max(values.max(), usual, 1e-3))
