"""Readers that turn one parameter's raw value into a checked one, or say what is wrong with it."""

import difflib
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from robust_estimation.errors import ConfigError

Item = TypeVar("Item")
Reader = Callable[[str, Any], Item]  # (key, raw value) -> checked value
Parameters = dict[str, Any]  # by dotted key

LARGEST = 1e30  # keeps squares and products of parameters finite
TRUE_WORDS = ("y", "yes", "true", "on")
FALSE_WORDS = ("n", "no", "false", "off")


def shown(value: object) -> str:
    """A user's value, fit for a one-line message."""
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def refuse(key: str, problem: str) -> ConfigError:
    return ConfigError(f"{key if key.isprintable() and len(key) < 120 else shown(key)}: {problem}")


def closest(word: str, known: Iterable[str]) -> str | None:
    return next(iter(difflib.get_close_matches(word[:80].lower(), list(known), n=1)), None)


def is_list(value: object) -> bool:
    """rclpy hands over lists and `array.array`; Python callers also tuples and NumPy arrays."""
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def flatten(mapping: Mapping[str, Any], prefix: str = "") -> Parameters:
    """Nested dictionaries as ROS's dotted names. None stands for a parameter that is not set."""
    flat: Parameters = {}
    for name, value in mapping.items():
        key = f"{prefix}{name}"
        entries = flatten(value, f"{key}.") if isinstance(value, Mapping) else {key: value}
        for repeated in entries.keys() & flat.keys():
            raise refuse(repeated, "is given twice; keep one")
        flat.update(entries)
    return {key: value for key, value in flat.items() if value is not None}


def below(parameters: Parameters, group: str) -> Parameters:
    """The parameters of one group, without its name."""
    prefix = f"{group}."
    return {key[len(prefix) :]: v for key, v in parameters.items() if key.startswith(prefix)}


def require(values: Parameters, group: str, name: str, what: str) -> Any:
    if name not in values:
        raise refuse(f"{group}.{name}", f"is missing; give {what}")
    return values[name]


def flag(key: str, value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in (*TRUE_WORDS, *FALSE_WORDS, "0", "1"):
        raise refuse(key, f"must be true or false, not {shown(value)}")
    return word in (*TRUE_WORDS, "1")


def real(key: str, value: Any) -> float:
    """Text is accepted because common YAML libraries read 1e-5 as text."""
    try:
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
            raise ValueError
        result = float(value)
    except (ValueError, OverflowError):
        example = "with a decimal point and no unit, such as 0.5"
        raise refuse(key, f"must be a number {example}, not {shown(value)}") from None
    if not abs(result) <= LARGEST:
        raise refuse(key, f"must be a finite number within ±{LARGEST:g}, not {shown(value)}")
    return result


def number(low: float, high: float = math.inf, *, exclusive: bool = False) -> Reader[float]:
    def read(key: str, value: Any) -> float:
        result = real(key, value)
        if not (low < result < high if exclusive else low <= result <= high):
            lower, upper = ("above", "below") if exclusive else ("at least", "at most")
            limit = f" and {upper} {high:g}" if high < math.inf else ""
            raise refuse(key, f"must be {lower} {low:g}{limit}, not {shown(value)}")
        return result

    return read


def integer(low: int, high: float = math.inf) -> Reader[int]:
    def read(key: str, value: Any) -> int:
        result = number(low, high)(key, value)
        if not result.is_integer():
            raise refuse(key, f"must be a whole number, not {shown(value)}")
        return int(result)

    return read


def text(key: str, value: Any) -> str:
    if isinstance(value, bool):
        hint = "YAML reads bare y, n, yes, no, on and off as booleans, so put the name in quotes"
        raise refuse(key, f"must be text, not {shown(value)}; {hint}")
    if not isinstance(value, str):
        raise refuse(key, f"must be text, not {shown(value)}")
    return value.strip()


def matching(pattern: str, expected: str) -> Reader[str]:
    def read(key: str, value: Any) -> str:
        result = text(key, value)
        if len(result) > 200 or not re.fullmatch(pattern, result, re.ASCII):
            raise refuse(key, f"{shown(result)} is not {expected}")
        return result

    return read


def choice(options: Sequence[str]) -> Reader[str]:
    """One of the options, in any letter case."""

    def read(key: str, value: Any) -> str:
        word = str(value).strip().lower()
        if word not in options:
            near = closest(word, options)
            hint = f"; did you mean {near}?" if near else ""
            raise refuse(key, f"{shown(value)} is not one of {', '.join(options)}{hint}")
        return word

    return read


def list_of(reader: Reader[Item]) -> Reader[tuple[Item, ...]]:
    """A single value counts as a list of one."""

    def read(key: str, value: Any) -> tuple[Item, ...]:
        items = list(value) if is_list(value) else [value]
        if not items:
            raise refuse(key, "is an empty list; fill it in or remove the key")
        return tuple(reader(key, item) for item in items)

    return read


def distinct(key: str, names: tuple[str, ...]) -> tuple[str, ...]:
    seen = set()
    for name in names:
        if name in seen:
            raise refuse(key, f"names {name} twice; keep one")
        seen.add(name)
    return names


def sized(key: str, items: tuple[Item, ...], size: int, meaning: str) -> tuple[Item, ...]:
    if len(items) != size:
        raise refuse(key, f"needs {size} value{'s' * (size != 1)} ({meaning}), not {len(items)}")
    return items


def vector(size: int, meaning: str) -> Reader[tuple[float, ...]]:
    return lambda key, value: sized(key, list_of(real)(key, value), size, meaning)
