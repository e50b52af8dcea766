"""A ROS parameter file as flat parameters for each node, with values typed the way rcl types them.

The node may get the same file through rcl, whose parser is stricter than YAML and reads some values
differently from PyYAML. What rcl would refuse is read all the same, and listed.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from robust_estimation.config.text_file import read_text
from robust_estimation.config.unused_keys import INPUT
from robust_estimation.config.values import FALSE_WORDS, TRUE_WORDS, Parameters, refuse, shown
from robust_estimation.errors import ConfigError

EVERY_NODE = "/**"
MAX_VALUES = 50_000  # also bounds what aliases can expand to
MAX_DEPTH = 12
MAX_NODES = 200

# Added to a robot_localization filter's parameters, for the translation to note.
SET_TWICE = "set twice"

_MARKER = "ros__parameters"
_SHOWN = 8
_BOOLEANS = {
    spelling: word in TRUE_WORDS
    for word in TRUE_WORDS + FALSE_WORDS
    for spelling in (word, word.title(), word.upper())
}
_DECIMAL = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|\.?inf|\.?nan)", re.ASCII | re.I)
_NODE_NAME = re.compile(r"(/([A-Za-z_]\w*|\*\*?))+", re.ASCII)


@dataclass
class ParameterFile:
    nodes: dict[str, Parameters] = field(default_factory=dict)  # by full name, with a leading /
    flaws: list[str] = field(default_factory=list)  # why rcl would refuse the file

    def given_to(self, node: str) -> Parameters:
        """A node's own parameters and those of wildcards that cover it; the later entry wins."""
        sections = [own for pattern, own in self.nodes.items() if covers(pattern, node)]
        return {key: value for own in sections for key, value in own.items()}


def covers(pattern: str, node: str) -> bool:
    """In a node's name, * stands for one part and ** for any number of parts."""
    wildcards = {"*": "/[^/]+", "**": "(/[^/]+)*"}
    parts = [wildcards.get(part, re.escape(f"/{part}")) for part in pattern.split("/")[1:]]
    return re.fullmatch("".join(parts), node) is not None


def read_parameter_file(path: Path) -> ParameterFile:
    text, flaws = read_text(path)
    parser = _Parser(ParameterFile(flaws=flaws))
    try:
        parser.parse(text)
    except yaml.MarkedYAMLError as error:
        raise ConfigError(_describe(error, text)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ConfigError(f"line {line} has a control character; remove it") from None
    return parser.result


def _describe(error: yaml.MarkedYAMLError, text: str) -> str:
    line = error.problem_mark.line if error.problem_mark else 0
    start = error.context_mark.line if error.context_mark else line
    where = f"line {line + 1}" + (f", in what began on line {start + 1}" if start != line else "")
    source = text.split("\n")[line : line + 1]
    if source and re.search(r"\[[^'\"]*\w\[\d+\]", source[0]):
        return f"{where}: inside a list, a path with an index needs quotes: ['data[0]']"
    if source and source[0].startswith("```"):
        return f"{where}: ``` is Markdown, not YAML; remove that line"
    advice = "check the indentation, the brackets and the space after each colon"
    return f"{where}: not valid YAML ({error.problem}); {advice}"


def _line(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1


class _Parser:
    def __init__(self, result: ParameterFile) -> None:
        self.result = result
        self._budget = MAX_VALUES
        self._lines: dict[tuple[str, str], int] = {}
        self._repeats: dict[tuple[str, str], str] = {}  # by node and key: on which lines
        self._left_empty: set[tuple[str, ...]] = set()  # nodes with nothing beneath the marker

    def parse(self, text: str) -> None:
        self._survey(text)
        for document in yaml.compose_all(text, Loader=yaml.SafeLoader):
            if isinstance(document, yaml.MappingNode):
                for path, node in self._leaves(document, ()):
                    self._store(path, node)
            elif document.value:
                raise ConfigError(
                    f"is not a parameter file: it should begin with {EVERY_NODE}: and {_MARKER}:"
                )
        if not self.result.nodes:
            raise ConfigError("holds no parameters")
        self._judge_repeats()

    def _judge_repeats(self) -> None:
        """A file that robot_localization runs is taken as it is; in ours a repeat is a slip."""
        nodes = self.result.nodes
        filters = [name for name, own in nodes.items() if any(map(INPUT.fullmatch, own))]
        for (_, key), lines in self._repeats.items():
            if not filters or key.startswith("sensors."):
                raise refuse(key, f"is set twice, on {lines}; keep one")
        listed = [f"{shown(key)} ({lines})" for (_, key), lines in self._repeats.items()]
        for name in filters if listed else ():
            nodes[name][SET_TWICE] = ", ".join(listed[:_SHOWN]) + ", …" * (len(listed) > _SHOWN)

    def _survey(self, text: str) -> None:
        """Finds aliases, which composing hides, and nesting too deep to compose."""
        depth = 0
        for event in yaml.parse(text, Loader=yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            self._spend(depth)
            if isinstance(event, yaml.AliasEvent):
                self.result.flaws.append(f"*{event.anchor} is an alias (write its value out)")
        self._budget = MAX_VALUES

    def _spend(self, depth: int) -> None:
        self._budget -= 1
        if self._budget < 0 or depth > MAX_DEPTH:
            raise ConfigError(f"has more than {MAX_VALUES} values or {MAX_DEPTH} levels of nesting")

    def _leaves(
        self, node: yaml.Node, path: tuple[str, ...]
    ) -> Iterator[tuple[tuple[str, ...], yaml.Node]]:
        self._spend(len(path))
        if not isinstance(node, yaml.MappingNode):
            yield path, node
            return
        if not node.value:
            self.result.flaws.append(f"line {_line(node)} has an empty group (remove it)")
        for key, value in self._entries(node, len(path)):
            if "." in key and isinstance(value, yaml.MappingNode):
                # rcl leaves such a group by one part only, and so misnames all that follows.
                self.result.flaws.append(f"the group {shown(key)} has a dot (nest its parts)")
            yield from self._leaves(value, (*path, key))

    def _entries(self, node: yaml.Node, depth: int) -> list[tuple[str, yaml.Node]]:
        """A mapping's entries, with those that `<<` merges into it."""
        self._spend(depth)
        if not isinstance(node, yaml.MappingNode):
            raise ConfigError(f"line {_line(node)}: << can only merge a group of parameters")
        own = []
        merged: dict[str, yaml.Node] = {}
        for key, value in node.value:
            self._spend(depth)
            if not isinstance(key, yaml.ScalarNode):
                raise ConfigError(f"line {_line(key)}: a key must be a plain name")
            if key.value != "<<":
                own.append((key.value, value))
                continue
            for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                merged = dict(self._entries(source, depth + 1)) | merged
        overridden = dict(own)
        return [entry for entry in merged.items() if entry[0] not in overridden] + own

    def _store(self, path: tuple[str, ...], node: yaml.Node) -> None:
        owner, key = self._split(path, _line(node))
        value = self._value(key, node, len(path))
        if value is None or value == []:
            self.result.flaws.append(f"{shown(key or _MARKER)} has no value (remove the key)")
            if value is None:
                if path[-1] == _MARKER:
                    self._left_empty.add(path[:-1])
                return
        parameters = self.result.nodes.setdefault(owner, {})
        if len(self.result.nodes) > MAX_NODES:
            raise ConfigError(f"configures more than {MAX_NODES} nodes; split the file")
        first_line = self._lines.setdefault((owner, key), _line(node))
        if parameters.setdefault(key, value) is not value and parameters[key] != value:
            self._repeats[owner, key] = f"lines {first_line} and {_line(node)}"
            parameters[key] = value

    def _split(self, path: tuple[str, ...], line: int) -> tuple[str, str]:
        """The node's name and the parameter's."""
        if _MARKER not in path:
            for part in path:
                if re.fullmatch(r"ros_*param\w*", part, re.I):
                    raise refuse(part, f"must be spelt {_MARKER}, with two underscores")
            if EVERY_NODE in path or any(path[: len(n)] == n for n in self._left_empty if n):
                raise ConfigError(f"line {line} must be indented beneath {_MARKER}:")
            self.result.flaws.append(
                f"parameters lack a node (put them beneath {EVERY_NODE}: and {_MARKER}:)"
            )
            return EVERY_NODE, ".".join(path)
        index = path.index(_MARKER)
        owner = "/" + "/".join(part.strip("/") for part in path[:index])
        if owner.count("/") > MAX_DEPTH:
            raise ConfigError(f"line {line}: a node's name has more than {MAX_DEPTH} parts")
        if index == 0:
            self.result.flaws.append(f"{_MARKER} has no node above it (put {EVERY_NODE}: there)")
            owner = EVERY_NODE
        elif not _NODE_NAME.fullmatch(owner) or path[index - 1].endswith("/"):
            self.result.flaws.append(f"{shown(owner)} is not a node's name (use {EVERY_NODE})")
        return owner, ".".join(path[index + 1 :])

    def _value(self, key: str, node: yaml.Node, depth: int) -> Any:
        self._spend(depth)
        if isinstance(node, yaml.ScalarNode):
            return _scalar(key, node)
        if isinstance(node, yaml.MappingNode):
            self.result.flaws.append(f"{shown(key)} is a list of groups (name each, with no dash)")
            return {name: self._value(key, v, depth + 1) for name, v in self._entries(node, depth)}
        items = [self._value(key, item, depth + 1) for item in node.value]
        kinds = {type(item) for item in items}
        if list in kinds:
            self.result.flaws.append(f"{shown(key)} is a list of lists (join the rows into one)")
        elif kinds == {int, float}:
            self.result.flaws.append(f"{shown(key)} mixes integers and decimals (write 1 as 1.0)")
        elif kinds == {str, bool}:
            self.result.flaws.append(f"{shown(key)} has a name that reads as a boolean (quote it)")
            return [item.value for item in node.value]
        elif len(kinds) > 1:
            self.result.flaws.append(f"{shown(key)} mixes types of values (use one)")
        return items


def _scalar(key: str, node: yaml.ScalarNode) -> Any:
    text = node.value
    if node.style is not None:  # in quotes
        return text
    if not text:
        return None
    if text in _BOOLEANS:
        return _BOOLEANS[text]
    if re.fullmatch(r"[-+]?[0-9]{1,18}", text):
        if re.fullmatch(r"[-+]?0+[1-7][0-7]+", text):
            raise refuse(key, f"ROS reads {text} as octal; remove the leading zero")
        return int(text)
    if re.fullmatch(r"0x[0-9a-fA-F]{1,15}", text):
        return int(text, 16)
    if _DECIMAL.fullmatch(text):
        return float(re.sub(r"\.(?=[inIN])", "", text))
    return text
