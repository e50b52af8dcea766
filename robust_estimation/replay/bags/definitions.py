"""Deserializes any type of message, from the definition that the bag carries."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from rosbags.interfaces import MessageDefinitionFormat
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)

from robust_estimation.errors import BagError
from robust_estimation.replay.bags.reader import Topic


def deserializer(topic: Topic) -> Callable[[bytes], Any]:
    """Bags older than Iron may carry no definitions; the standard types are known all the same."""
    form, text = topic.definition
    store = get_typestore(Stores.ROS2_HUMBLE if not text else Stores.EMPTY)
    try:
        if text and form == MessageDefinitionFormat.IDL:
            for part in filter(str.strip, re.split(r"={80}\nIDL: .*\n", text)):
                store.register(get_types_from_idl(part))
        elif text:
            store.register(get_types_from_msg(text, topic.type))
    except TypesysError as error:
        raise BagError(f"the bag's definition of {topic.type} cannot be parsed") from error
    if topic.type not in store.types:
        raise BagError(
            f"{topic.name} cannot be read: the bag has no definition of {topic.type}; "
            "rewrite it with `ros2 bag convert` on Iron or later, where that type is installed"
        )
    deserialize = store.deserialize_ros1 if topic.ros1 else store.deserialize_cdr
    return partial(deserialize, typename=topic.type)
