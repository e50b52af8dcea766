"""Assembles the page. Every text passes through `escape`, since names come from users."""

import re
from collections.abc import Iterable, Iterator, Mapping
from html import escape

import numpy as np
from matplotlib import style

from robust_estimation.quantities import UNITS
from robust_estimation.replay.report.figures import MAX_SENSORS_DRAWN, STYLE, Figures
from robust_estimation.replay.report.style import STYLE_SHEET
from robust_estimation.replay.report.traces import UNBOUNDED, UNLOCATED, Traces
from robust_estimation.replay.summary import GENERATOR, Summary, describe_error
from robust_estimation.results import SensorState, SensorStatus

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def render(summary: Summary, traces: Traces) -> str:
    settings, name = summary.settings, escape(summary.bag_name)
    smoothing = "smoothed with the whole bag · " if summary.whole_bag else ""
    facts = (
        f"{summary.timeline.now:.0f} s · {settings.model} model · {settings.method} · "
        f"{settings.rate:g} Hz · {smoothing}times are seconds since the first estimate"
    )
    with style.context(["default", STYLE]):  # whatever the user's own matplotlibrc says
        pictures = "\n".join(_pictures(summary, traces))
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="generator" content="{GENERATOR}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<title>Replay of {name}</title>
<style>{STYLE_SHEET}</style>
</head>
<body>
<main>
<header><h1>Replay of {name}</h1><p>{escape(facts)}</p></header>
<div class="pair lead">
{_section("Findings", _findings(summary))}
<section><dl>{"".join(_key_figures(summary, traces))}</dl></section>
</div>
{pictures}
{_section("Sensors", _sensor_table(summary))}
</main>
</body>
</html>
"""


def _pictures(summary: Summary, traces: Traces) -> Iterator[str]:
    figures, odds = Figures(summary, traces), 1 / summary.settings.integrity_risk
    bound = (
        "Under the estimator's model of noise and faults, the chance of a larger error is 1 in "
        f"{odds:,.0f}. A statistical bound, not a safety certification."
    )
    left = _section("Track" if traces.has_track else "Estimate", figures.track())
    right = _section("Sensor health", figures.health())
    right += _section("Protection level", figures.protection(), bound)
    yield f'<div class="pair">{left}<div class="stack">{right}</div></div>'

    errors = [
        f"{kind.capitalize()} {name}: {describe_error(error)}."
        for kind, by_name in summary.errors.items()
        for name, error in by_name.items()
    ]
    yield _section("Errors against the truth", figures.errors(), " ".join(errors))
    if traces.has_track:
        yield _section("Speed and height" if len(traces.drawn) > 1 else "Speed", figures.values())
    meaning = (
        "An innovation is a reading's distance from its prediction; a sound sensor stays below "
        "about 3. A bias is the reading less the truth. Both are sampled, so a lone "
        "outlier may not show. Shading marks the findings."
    )
    if len(summary.status.sensors) > MAX_SENSORS_DRAWN:
        meaning += f" The {MAX_SENSORS_DRAWN} most troubled sensors are shown."
    yield _section("Innovations and biases", figures.sensors(), meaning)


def _findings(summary: Summary) -> str:
    items = [(finding.state.value, finding.text) for finding in summary.findings]
    items = items or [("healthy", "No sensor fault was found")]
    items += [("warning", warning) for warning in summary.warnings]
    rows = (f"<li>{badge(state)}<span>{prose(text)}</span></li>\n" for state, text in items)
    return f"<ul>{''.join(rows)}</ul>"


def _key_figures(summary: Summary, traces: Traces) -> Iterator[str]:
    def entry(term: str, value: str, aside: str) -> str:
        term, value, aside = map(escape, (term, value, aside))
        return f"<div><dt>{term}</dt><dd>{value} <small>{aside}</small></dd></div>"

    sensors = summary.status.sensors
    fused, seen = sum(s.fused for s in sensors), sum(s.seen for s in sensors)
    yield entry("Messages fused", f"{fused:,}", f"of {seen:,}")
    for level, trace in traces.protection.items():
        if trace:
            times, sizes = trace.columns()
            # Thinning keeps rows unevenly, so the median is taken over time rather than rows.
            median = np.median(np.interp(np.linspace(times[0], times[-1], 999), times, sizes))
            typical = f"{median:,.1f} {level.unit}" if median < UNLOCATED else "no position"
            typical = "no bound" if median > UNBOUNDED / 2 else typical
            term = (
                f"{level.name} protection level"
                if len(traces.protection) > 1
                else "protection level"
            )
            yield entry(term.capitalize(), typical, "typically")
    for kind, errors in summary.errors.items():
        name = "vel_x" if "vel_x" in errors else next(iter(errors))
        error = errors[name]
        largest = f"RMS, {error.largest:.3g} at most"
        yield entry(f"{kind.capitalize()} {name} error", f"{error.rms:.3g} {error.unit}", largest)


def _sensor_table(summary: Summary) -> str:
    titles = (
        "Sensor",
        "Topic",
        "At the end",
        "Healthy",
        "Seen",
        "Fused",
        "Outliers",
        "Dropped",
        "Bias and scale at the end",
    )
    units = {} if summary.settings.linear else UNITS
    rows = [_row("th", titles), *(_row("td", _cells(s, units)) for s in summary.status.sensors)]
    return f'<div class="scroll"><table>{"".join(rows)}</table></div>'


def _cells(sensor: SensorStatus, units: Mapping[str, str]) -> list[str]:
    times, verdict = sensor.seconds_in_state, sensor.verdict
    healthy = times.get("healthy", 0.0) / (sum(times.values()) or 1.0)
    dropped = [f"{count:,} {cause}" for cause, count in sensor.dropped.items() if count]
    learnt = [f"{name} {bias:+.3g} {units.get(name, '')}" for name, bias in verdict.bias.items()]
    learnt += [f"{name} × {scale:.3f}" for name, scale in verdict.scale.items()]
    counts = (f"{count:,}" for count in (sensor.seen, sensor.fused, verdict.outliers))
    share = "" if sensor.state is SensorState.DISABLED else f"{healthy:.0%}"
    texts = [sensor.name, sensor.topic, sensor.state.value, share, *counts]
    return [*texts, ", ".join(dropped) or "none", ", ".join(learnt) or "none"]


def _row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"


def prose(text: str) -> str:
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(text))


def badge(state: str) -> str:
    return f'<span class="state {state}">{state}</span>'


def _section(title: str, body: str, caption: str = "") -> str:
    if not body:
        return ""
    caption = f"<p>{escape(caption)}</p>" if caption else ""
    return f"<section><h2>{title}</h2>{caption}{body}</section>"
