"""A matplotlib figure as SVG that can stand in a page beside others."""

import io
import re

from matplotlib import rc_context
from matplotlib.figure import Figure

MAX_LABEL = 18


def inline_svg(figure: Figure, number: int) -> str:
    """`number` makes the identifiers repeatable, and different in each picture of the page."""
    text = io.StringIO()
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    with rc_context({"svg.hashsalt": str(number)}):
        figure.savefig(text, format="svg", dpi=190, transparent=True, metadata=no_metadata)
    view = re.search(r'viewBox="[^"]*"', text.getvalue())
    body = text.getvalue().partition("<svg")[2].partition(">")[2]
    body = re.sub(r'<g id="[^"]*"', "<g", re.sub(r"<style.*?</style>", "", body, count=1))
    return f'<svg {view[0] if view else ""} role="img">{body}'


def short(name: str, limit: int = MAX_LABEL) -> str:
    label = name if len(name) <= limit else name[: limit - 1] + "…"
    label = label.replace("$", r"\$")  # or it would be read as a formula
    # A legend leaves out a label that begins with an underscore.
    return f" {label}" if label.startswith("_") else label
