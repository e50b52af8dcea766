"""The report's colours and style sheet."""

from typing import Any

from robust_estimation.results import SensorState

INK, MUTED, RULE = "#1b2430", "#5f6b7a", "#d5dbe3"
STATE_COLOURS = {
    SensorState.HEALTHY: "#bfe3cf",
    SensorState.DISABLED: "#eef1f5",
    SensorState.WAITING: "#d5dbe3",
    SensorState.SUSPECT: "#f5c033",
    SensorState.STALE: "#6b7686",
    SensorState.BIASED: "#ee7c2b",
    SensorState.ISOLATED: "#c1253b",
}
SERIES = ("#e8682a", "#9b59b6", "#2a9d8f", "#b08900", "#d6336c", "#4b7bec")
LINES: dict[str, dict[str, Any]] = {
    "truth": {"color": "#d5dbe3", "lw": 5.0, "zorder": 1.8},
    "filtered": {"color": "#2a7de1", "lw": 1.5, "zorder": 3},
    "smoothed": {"color": INK, "lw": 0.9, "zorder": 4},
}

STYLE_SHEET = f"""
* {{ box-sizing: border-box; }}
body {{ margin: 0; background: #f3f5f8; color: {INK};
  font: 15px/1.5 Inter, system-ui, "Segoe UI", Roboto, sans-serif; overflow-wrap: anywhere; }}
main {{ max-width: 1240px; margin: auto; padding: 24px; display: grid; gap: 16px;
  grid-template-columns: minmax(0, 1fr); }}
h1 {{ margin: 0; font-size: 26px; letter-spacing: -0.01em; }}
h2 {{ margin: 0 0 6px; font-size: 16px; }}
p {{ margin: 0 0 6px; color: {MUTED}; font-size: 13px; }}
header p {{ margin: 0; font-size: 14px; }}
section {{ background: white; border: 1px solid #e3e8ee; border-radius: 10px; padding: 16px 20px; }}
.pair, .stack {{ display: grid; gap: 16px; }}
.pair {{ grid-template-columns: repeat(2, minmax(0, 1fr)); }}
.lead {{ grid-template-columns: minmax(0, 5fr) minmax(0, 2fr); }}
ul {{ margin: 0; padding: 0; list-style: none; }}
li {{ display: flex; gap: 12px; align-items: baseline; padding: 5px 0; }}
li + li {{ border-top: 1px solid #edf0f4; }}
.state {{ display: inline-block; flex: none; width: 76px; border-radius: 10px; text-align: center;
  font-size: 12px; font-weight: 600; line-height: 20px; background: #e9edf2; }}
.isolated, .stale {{ color: white; }}
dl {{ margin: 0; display: grid; gap: 6px; }}
dt {{ color: {MUTED}; font-size: 13px; }}
dd {{ margin: 0; font-size: 20px; font-weight: 600; line-height: 1.2; }}
dd small {{ color: {MUTED}; font-size: 13px; font-weight: 400; }}
svg {{ display: block; width: 100%; stroke-linejoin: round; }}
svg text {{ font-family: inherit !important; }}
.scroll {{ overflow-x: auto; }}
table {{ width: 100%; border-collapse: collapse; font-size: 13px; overflow-wrap: normal; }}
th {{ color: {MUTED}; font-weight: 500; }}
th, td {{ padding: 6px 14px 6px 0; text-align: left; border-bottom: 1px solid #edf0f4; }}
@media (max-width: 820px) {{ .pair {{ grid-template-columns: minmax(0, 1fr); }} }}
""" + "".join(f".{state.value} {{ background: {c}; }}\n" for state, c in STATE_COLOURS.items())
