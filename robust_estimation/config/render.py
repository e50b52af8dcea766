"""Parameters as commented YAML that rcl's parser and any other read alike."""

import json
import numbers
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any

from robust_estimation.config.values import FALSE_WORDS, TRUE_WORDS, flatten, is_list

_WIDTH = 100
_NOT_TEXT_WHEN_BARE = (*TRUE_WORDS, *FALSE_WORDS, "null", "nan", "inf", "infinity")


def render(
    parameters: Mapping[str, Any],
    comments: Mapping[str, str] = MappingProxyType({}),
    header: Sequence[str] = (),
) -> str:
    """A whole parameter file, from nested or dotted keys. `comments` go by dotted key or group."""
    tree: dict[str, Any] = {}
    for key, value in flatten(parameters).items():
        *groups, name = key.split(".")
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[name] = value
    lines = [line for paragraph in header for line in _comment(paragraph, "")]
    lines += ["/**:", "  ros__parameters:", *_block(tree, comments, "", "    ")]
    return "\n".join(lines) + "\n"


def _block(
    tree: Mapping[str, Any], comments: Mapping[str, str], prefix: str, indent: str
) -> Iterator[str]:
    for name, value in tree.items():
        is_group = isinstance(value, Mapping)
        line = f"{indent}{_scalar(name)}:" + ("" if is_group else f" {_value(value)}")
        comment = _printable(comments.get(prefix + name, ""))
        if comment and len(line) + len(comment) + 4 <= _WIDTH:
            line += f"  # {comment}"
        elif comment:
            yield from _comment(comment, indent)
        yield line
        if is_group:
            yield from _block(value, comments, f"{prefix}{name}.", indent + "  ")


def _printable(text: str) -> str:
    """A line break in a comment would turn the rest of it into parameters."""
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def _comment(text: str, indent: str) -> list[str]:
    lines = textwrap.wrap(
        _printable(text),
        _WIDTH - len(indent) - 2,
        subsequent_indent="  " if text.startswith("- ") else "",
        break_on_hyphens=False,
    )
    return [f"{indent}# {line}" for line in lines] or [f"{indent}#"]


def _value(value: Any) -> str:
    if not is_list(value):
        return _scalar(value)
    # rcl takes neither nested lists nor integers among decimals.
    items = [item for row in value for item in (row if is_list(row) else [row])]
    if not all(isinstance(item, numbers.Integral) for item in items):
        items = [float(item) if isinstance(item, numbers.Real) else item for item in items]
    return f"[{', '.join(_scalar(item) for item in items)}]"


def _scalar(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        # YAML 1.1 wants a point in every float: 1.0e-05, not 1e-05.
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(float(value)))
    text = str(value)
    bare = re.fullmatch(r"[A-Za-z/][\w/.]*", text, re.ASCII)
    return text if bare and text.lower() not in _NOT_TEXT_WHEN_BARE else json.dumps(text)
