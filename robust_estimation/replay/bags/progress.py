"""A progress bar for reading a bag."""

import sys
from collections.abc import Collection, Iterable

from robust_estimation.replay.bags.reader import Bag, Topic
from robust_estimation.replay.bags.salvage import Record


def messages_with_progress(bag: Bag, topics: Collection[Topic]) -> Iterable[Record]:
    """Shows the bar on a terminal; a log gets none."""
    if not sys.stderr.isatty():
        return bag.messages(topics)
    from tqdm import tqdm

    total = sum(topic.count for topic in topics)
    return tqdm(bag.messages(topics), total=total, unit=" messages", unit_scale=True, leave=False)
