"""fleet.html. Every text passes through `_text`, since names come from users."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from urllib.parse import quote

from matplotlib import style

from robust_estimation.fleet.attention import CREEPING, UNUSUAL, Concern
from robust_estimation.fleet.figures import ALARM, Strips
from robust_estimation.fleet.history import History
from robust_estimation.fleet.records import TROUBLES, BagRecord, printable
from robust_estimation.replay.report.figures import STYLE
from robust_estimation.replay.report.page import POLICY, badge, prose
from robust_estimation.replay.report.style import MUTED, STYLE_SHEET
from robust_estimation.results import SensorState

GENERATOR = "robust_estimation fleet"
ITEMS_SHOWN = 10  # of a list; the rest unfold
MAX_ROBOTS_DRAWN = 100

_STYLE_SHEET = f"""{STYLE_SHEET}
.{CREEPING}, .failed {{ background: {ALARM}; color: white; }}
.{UNUSUAL} {{ background: #e4defa; }}
a {{ color: #1d62b8; text-decoration: none; }}
a:hover {{ text-decoration: underline; }}
summary {{ cursor: pointer; color: {MUTED}; font-size: 13px; }}
h2 small {{ color: {MUTED}; font-size: 13px; font-weight: 400; margin-left: 8px; }}
.legend, ul + h2, details + h2 {{ margin-top: 10px; }}
.robot {{ padding: 12px 20px; }}
.robot li {{ padding: 2px 0; border: 0; font-size: 14px; }}
.robot svg {{ min-width: 760px; }}
td {{ vertical-align: top; }}
td:nth-child(-n + 3) {{ white-space: nowrap; }}
"""


def render(fleet: Sequence[History], concerns: Sequence[Concern]) -> str:
    anchors = {history.robot: f"robot-{index}" for index, history in enumerate(fleet)}
    failed = [bag for history in fleet for bag in history.failed]
    items = [_concern(concern, anchors[concern.robot]) for concern in concerns]
    sound = f"<li>{badge('healthy')}<span>No sensor needs attention</span></li>"
    attention = _folded(items or [sound] * any(history.bags for history in fleet))
    if failed:
        attention += f"<h2>Bags without results</h2>{_folded([_failure(bag) for bag in failed])}"
    with style.context(["default", STYLE]):
        robots = "\n".join(_robots(fleet, concerns, anchors))
    states = (SensorState.HEALTHY, SensorState.SUSPECT, *reversed(TROUBLES))
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="generator" content="{GENERATOR}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<title>Fleet</title>
<style>{_STYLE_SHEET}</style>
</head>
<body>
<main>
<header><h1>Fleet</h1><p>{_period(fleet)}</p></header>
<div class="pair lead">
<section><h2>Needs attention</h2>{attention}</section>
<section><dl>{"".join(_key_figures(fleet, concerns))}</dl></section>
</div>
<header><h2>Robots</h2><p>Those that need attention come first. Each bar is a bag, filled by the
share of it that a sensor was in trouble. Each dot is the calibration learnt by a bag's end: a
scale is the reading over the truth, a bias the reading less the truth. The grey band holds half
of the fleet's values.</p>
<div class="legend">{" ".join(badge(state.value) for state in states)}</div></header>
{robots}
</main>
</body>
</html>
"""


def _period(fleet: Sequence[History]) -> str:
    dates = [bag.date for history in fleet for bag in history.bags]
    if not dates:
        return "No bag has results"
    return f"{min(dates):%Y-%m-%d} to {max(dates):%Y-%m-%d} · times are UTC"


def _key_figures(fleet: Sequence[History], concerns: Sequence[Concern]) -> Iterator[str]:
    bags = [bag for history in fleet for bag in history.bags]
    total = len(bags) + sum(len(history.failed) for history in fleet)
    minutes = sum(bag.duration for bag in bags) / 60
    recorded = (f"{minutes / 60:,.1f}", "hours") if minutes > 120 else (f"{minutes:.1f}", "minutes")
    for term, value, aside in (
        ("Robots that need attention", len({c.robot for c in concerns}), f"of {len(fleet):,}"),
        ("Bags replayed", f"{len(bags):,}", f"of {total:,}"),
        ("Recorded", *recorded),
    ):
        yield f"<div><dt>{term}</dt><dd>{value} <small>{aside}</small></dd></div>"


def _robots(
    fleet: Sequence[History], concerns: Sequence[Concern], anchors: dict[str, str]
) -> Iterator[str]:
    own: dict[str, list[Concern]] = defaultdict(list)
    for concern in concerns:
        own[concern.robot].append(concern)
    rank = {robot: index for index, robot in enumerate(own)}
    strips = Strips(fleet)
    for index, history in enumerate(sorted(fleet, key=lambda h: rank.get(h.robot, len(rank)))):
        flagged = [c.calibration for c in own[history.robot] if c.calibration]
        strip = strips.draw(history, flagged) if index < MAX_ROBOTS_DRAWN else ""
        count = len(history.bags) + len(history.failed)
        failures = f", {len(history.failed)} without results" * bool(history.failed)
        yield (
            f'<section class="robot" id="{anchors[history.robot]}"><h2>{_text(history.robot)}</h2>'
            f"<ul>{''.join(map(_concern, own[history.robot]))}</ul>"
            f'<div class="scroll">{strip}</div>'
            f"<details><summary>{count} bag{'s' * (count != 1)}{failures}</summary>"
            f"{_bag_table([*history.bags, *history.failed])}</details></section>"
        )


def _concern(concern: Concern, anchor: str = "") -> str:
    robot = f'<a href="#{anchor}"><b>{_text(concern.robot)}</b></a> ' if anchor else ""
    words = f"{robot}<b>{_text(concern.sensor)}</b> {_prose(concern.text)}"
    return f"<li>{badge(concern.kind)}<span>{words} ({_link(concern.bag)})</span></li>\n"


def _failure(bag: BagRecord) -> str:
    words = f"<b>{_text(bag.robot)}</b> {_text(bag.path.name)}: {_prose(bag.cause)}"
    return f"<li>{badge('failed')}<span>{words}</span></li>\n"


def _bag_table(bags: Iterable[BagRecord]) -> str:
    rows = ["<tr><th>Bag</th><th>Start</th><th>Length</th><th>Findings</th></tr>"]
    for bag in bags:
        if bag.cause:
            cells = [_text(bag.path.name), "", "", _prose(bag.cause)]
        else:
            findings = [text for sensor in bag.sensors.values() for text in sensor.findings]
            told = "<br>".join(map(_prose, findings)) or "none"
            if count := len(bag.warnings):
                told += f" ({count} warning{'s' * (count != 1)})"
            cells = [_link(bag), f"{bag.date:%Y-%m-%d %H:%M}", f"{bag.duration:,.0f} s", told]
        rows.append("<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>\n")
    return f'<div class="scroll"><table>{"".join(rows)}</table></div>'


def _folded(items: Sequence[str]) -> str:
    first, rest = "".join(items[:ITEMS_SHOWN]), items[ITEMS_SHOWN:]
    more = f"<details><summary>{len(rest)} more</summary><ul>{''.join(rest)}</ul></details>"
    return f"<ul>{first}</ul>{more if rest else ''}"


def _link(bag: BagRecord) -> str:
    file = "report.html" if bag.has_report else "summary.json"
    return f'<a href="./{quote(os.fsencode(bag.folder))}/{file}">{_text(bag.path.name)}</a>'


def _text(text: str) -> str:
    return escape(printable(text))


def _prose(text: str) -> str:
    return prose(printable(text))
