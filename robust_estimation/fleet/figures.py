"""A strip of pictures for each robot. All strips share their scales, so that an odd one shows."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import timezone

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from robust_estimation.fleet.attention import notable
from robust_estimation.fleet.history import Calibration, History
from robust_estimation.replay.report.figures import FULL
from robust_estimation.replay.report.style import INK, LINES, MUTED, STATE_COLOURS
from robust_estimation.replay.report.svg import inline_svg, short
from robust_estimation.results import SensorState

MAX_SENSORS_DRAWN = 8
CALIBRATIONS_DRAWN = 3  # unless more need attention
MAX_CALIBRATIONS_DRAWN = 7
COLUMNS = 4
ALARM = STATE_COLOURS[SensorState.ISOLATED]
_ROW_HEIGHT = 1.55  # inches


class Strips:
    """Call `draw` within the report's style."""

    def __init__(self, fleet: Sequence[History]) -> None:
        self._count = 0
        pooled: dict[Calibration, list[float]] = defaultdict(list)
        for history in fleet:
            for key, course in history.courses.items():
                pooled[key] += course.values.tolist()
        self._usual = {key: np.percentile(values, [25, 75]) for key, values in pooled.items()}
        self._limits = {key: _limits(key, values) for key, values in pooled.items()}
        # Speed scales and gyro biases first: they are what wears and ages.
        wearing = [("scale", "vel_x"), ("bias", "yaw_rate")]
        varying = (key for key, values in pooled.items() if np.ptp(values) or key[1:] in wearing)
        self._preferred = sorted(varying, key=lambda key: (key[1:] not in wearing, key))
        times = [bag.time for history in fleet for bag in history.bags] or [0.0]
        self._period = np.array([min(times), max(times)]) / dates.SEC_PER_DAY

    def draw(self, history: History, flagged: Collection[Calibration]) -> str:
        if not history.bags:
            return ""
        usual = [key for key in self._preferred if key in history.courses][:CALIBRATIONS_DRAWN]
        keys = list(dict.fromkeys([*usual, *flagged]))[:MAX_CALIBRATIONS_DRAWN]
        rows = len(keys) // COLUMNS + 1
        # Fixed margins, since a constrained layout would take most of the time.
        figure = Figure(figsize=(FULL, _ROW_HEIGHT * rows))
        grid = figure.add_gridspec(
            rows,
            COLUMNS,
            left=0.075,
            right=0.99,
            top=1 - 0.17 / rows,
            bottom=0.17 / rows,
            wspace=0.27,
            hspace=0.55,
        )
        panels = [figure.add_subplot(grid[index]) for index in range(len(keys) + 1)]

        # Bags that share a start, as simulated ones do, can only be drawn in order.
        days = np.array([bag.time for bag in history.bags]) / dates.SEC_PER_DAY
        is_dated = self._period[0] < self._period[1] and 2 * len(set(days)) > len(days)
        places = days if is_dated else np.arange(len(days)) + 1.0
        span = self._period if is_dated else np.array([0.5, len(days) + 0.5])
        _draw_faults(panels[0], history, places, span)
        for axes, key in zip(panels[1:], keys, strict=True):
            self._draw_course(axes, history, key, places, key in flagged)
        for axes in panels:
            _time_axis(axes, span, is_dated)
        self._count += 1
        return inline_svg(figure, self._count)

    def _draw_course(
        self, axes: Axes, history: History, key: Calibration, places: np.ndarray, is_flagged: bool
    ) -> None:
        bags, values = history.courses[key]
        colour = ALARM if is_flagged else LINES["filtered"]["color"]
        axes.axhspan(*self._usual[key], color="#e3e8ee", lw=0)
        axes.plot(places[bags], values, "o-", color=colour, lw=1.2, ms=3.5, mew=0)
        low, high = self._limits[key]
        low, high = min(low, values.min()), max(high, values.max())
        axes.set_ylim(low - 0.08 * (high - low), high + 0.08 * (high - low))
        axes.yaxis.set_major_locator(MaxNLocator(3))
        title = f"{short(key.sensor)}: {key.label}" + (f" ({key.unit})" if key.unit else "")
        axes.set_title(title, loc="left", size=9, y=1.0, color=ALARM if is_flagged else INK)


def _limits(key: Calibration, values: Sequence[float]) -> tuple[float, float]:
    """Wide enough that a harmless wobble looks flat; a wild value widens only its own picture."""
    low, high = np.percentile(values, [2, 98])
    middle, least = np.median(values), 1.5 * notable(key) or 1e-9
    return float(min(low, middle - least)), float(max(high, middle + least))


def _draw_faults(axes: Axes, history: History, places: np.ndarray, span: np.ndarray) -> None:
    """A bar for each bag and sensor, filled by the share of the bag that was in trouble."""
    troubles = {
        name: [bag.sensors[name].trouble for bag in history.bags] for name in history.sensors
    }
    worst = sorted(troubles, key=lambda name: -sum(map(bool, troubles[name])))
    names = sorted(worst[:MAX_SENSORS_DRAWN])
    gaps = np.diff(np.unique(places))
    width = np.clip(0.8 * np.median(gaps) if len(gaps) else np.inf, *np.ptp(span) / [150, 18])
    for row, name in enumerate(names):
        is_off = [bag.sensors[name].state == SensorState.DISABLED.value for bag in history.bags]
        colour = STATE_COLOURS[SensorState.DISABLED if all(is_off) else SensorState.HEALTHY]
        bars = [(place - width / 2, width) for place in places]
        axes.broken_barh(bars, (row - 0.4, 0.8), facecolors=colour)
        for bar, trouble in zip(bars, troubles[name], strict=True):
            if trouble:
                height = 0.8 * max(sum(trouble.values()), 0.3)  # a brief fault must show too
                colour = STATE_COLOURS[max(trouble, key=trouble.__getitem__)]
                axes.broken_barh([bar], (row + 0.4 - height, height), facecolors=colour, zorder=2)
    axes.set_yticks(range(len(names)), [short(name, 12) for name in names], color=INK)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.set_title("faults", loc="left", size=9, y=1.0)
    axes.grid(False)
    axes.spines["left"].set_visible(False)
    axes.tick_params(left=False)


def _time_axis(axes: Axes, span: np.ndarray, is_dated: bool) -> None:
    length = np.ptp(span)
    axes.set_xlim(span[0] - 0.04 * length, span[1] + 0.04 * length)
    axes.tick_params(labelsize=8, labelcolor=MUTED)
    if is_dated:
        form = "%H:%M" if length < 1 else "%a %H:%M" if length < 4 else "%d %b"
        axes.set_xticks(span[0] + length * np.array([0.08, 0.5, 0.92]))
        axes.xaxis.set_major_formatter(
            dates.DateFormatter("%b %Y" if length > 300 else form, timezone.utc)
        )
    else:
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
        axes.xaxis.set_major_formatter("bag {x:.0f}")
