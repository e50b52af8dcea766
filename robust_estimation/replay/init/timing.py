"""What is wrong with a topic's timing: zero stamps, a clock of its own, gaps."""

from collections.abc import Sequence

import numpy as np

from robust_estimation.config.settings import Settings
from robust_estimation.replay.init.draft import Draft

MOST_EARLY = 0.25  # s by which stamps may lead the other sensors'
MOST_LATE = 0.75 * Settings.history  # a smaller lag may be honest latency, which is handled
GAP_INTERVALS = 10


def check_clocks(drafts: Sequence[Draft]) -> list[str]:
    """Brings stray clocks into line. Returns the warnings that concern all sensors."""
    stamped = []
    for draft in drafts:
        if draft.source.zero_stamps > draft.source.usable / 2:
            draft.set("stamps", "received", "its own stamps are zero")
            draft.warn("has zero stamps, so the time of reception is used")
        elif draft.source.usable:
            stamped.append((float(np.median(draft.source.delays)), draft))
    if not stamped:
        return []

    # The clock that most sensors share; of two, the one nearer to the recorder's.
    delays = sorted(delay for delay, _ in stamped)
    common = min(delays[(len(delays) - 1) // 2], delays[len(delays) // 2], key=abs)
    for delay, draft in stamped:
        if not -MOST_EARLY < (skew := delay - common) < MOST_LATE:
            draft.set("time_offset", round(skew, 3), "seconds; remove it once the clocks agree")
            draft.warn(f"has stamps {_lead(skew)} the other sensors'; `time_offset` corrects that")
    if -MOST_EARLY < common < MOST_LATE:
        return []
    return [f"the stamps are {_lead(common)} the recorder's clock; replay follows the stamps"]


def check_gaps(draft: Draft, duration: float) -> None:
    source = draft.source
    if not source.usable:
        draft.warn(f"has no fix in any of its {source.topic.count} messages; it adds nothing here")
        return
    nothing = "has no fix" if source.kind == "navsatfix" else "is silent"
    limit = max(1.0, GAP_INTERVALS / source.rate) if source.rate else 1.0
    length, start = source.longest_gap
    if source.first_time > max(limit, 5.0):
        draft.warn(f"{nothing} for the first {source.first_time:.0f} s")
    if length > limit:
        draft.warn(f"{nothing} from {start:.0f} s to {start + length:.0f} s, its longest gap")
    if duration - source.last_time > limit:
        draft.warn(f"{nothing} from {source.last_time:.0f} s to the bag's end at {duration:.0f} s")


def _lead(delay: float) -> str:
    size = f"{abs(delay):.2f} s" if abs(delay) < 1e5 else f"{abs(delay) / 86400:.0f} days"
    return f"{size} {'behind' if delay > 0 else 'ahead of'}"
