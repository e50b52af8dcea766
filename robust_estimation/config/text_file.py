"""A configuration file's bytes as text, whichever editor saved it."""

import codecs
import re
from pathlib import Path

from robust_estimation.errors import ConfigError

MAX_BYTES = 256 * 1024

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it goes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> tuple[str, list[str]]:
    """The text, and what had to be mended that ROS's own parser would stumble on."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise ConfigError(f"is larger than {MAX_BYTES // 1024} KiB, the limit for a configuration")
    flaws: list[str] = []
    text = re.sub(r"\r\n?", "\n", _decode(data, flaws))
    return _plain_spaces(text, flaws), flaws


def _decode(data: bytes, flaws: list[str]) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise ConfigError("is not a text file; give a YAML parameter file")
    # Every name and value is ASCII, so an unknown code page can only garble comments.
    if "\ufffd" in text or encoding not in ("utf-8-sig", "utf-16"):
        flaws.append("the file is not UTF-8 (save it as UTF-8)")
    return text


def _plain_spaces(text: str, flaws: list[str]) -> str:
    lines = text.split("\n")
    indents = {}
    for number, line in enumerate(lines, start=1):
        content = line.partition("#")[0]
        if "\u00a0" in content:
            flaws.append(f"line {number} has a no-break space (type an ordinary one)")
        if ":" in content or content.isspace():
            indents[number] = content[: len(content) - len(content.lstrip())]
    tabbed = [number for number, indent in indents.items() if "\t" in indent]
    if tabbed:
        in_use = "".join(i for n, i in indents.items() if ":" in lines[n - 1].partition("#")[0])
        if " " in in_use and "\t" in in_use:  # the nesting would depend on the width of a tab
            raise ConfigError(f"line {tabbed[0]} is indented with a tab; use only spaces")
        flaws.append(f"line {tabbed[0]} is indented with a tab (use spaces)")
    return text.replace("\t", "    ").replace("\u00a0", " ")
