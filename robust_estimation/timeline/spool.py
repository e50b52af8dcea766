"""Linked lists in a temporary file, for what is too much to keep in memory."""

import os
import pickle
import struct
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

END = -1  # the place of an empty list
_HEADER = struct.Struct("<qq")  # the place of the list's rest, and the length of the item


class Spool:
    """A list is known by its head's place. Lists may share their rest, and so form a tree.

    The file has no name, so nothing is left of it however the process ends.
    """

    def __init__(self, folder: Path) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115, `close` ends it
        self._size = 0
        self._failure: OSError | None = None

    def close(self) -> None:
        with suppress(OSError):  # what could not be written is no longer needed
            self._file.close()

    def push(self, item: Any, rest: int) -> int:
        """Returns the place of the list that has `item` before those of `rest`."""
        data, place = pickle.dumps(item, pickle.HIGHEST_PROTOCOL), self._size
        self._write(_HEADER.pack(rest, len(data)) + data)
        return place

    def items(self, place: int) -> Iterator[Any]:
        """The last one pushed comes first."""
        self._write(b"", flush=True)
        descriptor = self._file.fileno()
        while place != END:
            rest, length = _HEADER.unpack(os.pread(descriptor, _HEADER.size, place))
            yield pickle.loads(os.pread(descriptor, length, place + _HEADER.size))
            place = rest

    def oldest_first(self, place: int) -> Iterator[Any]:
        turned = END
        for item in self.items(place):
            turned = self.push(item, turned)
        return self.items(turned)

    def _write(self, data: bytes, flush: bool = False) -> None:
        """A failure lasts, since a caller may have counted it as a bad message and gone on."""
        if self._failure is None:
            try:
                self._size += self._file.write(data)
                if flush:
                    self._file.flush()
            except OSError as error:
                what = "the temporary file of whole-bag smoothing, beside the results"
                self._failure = OSError(error.errno, error.strerror, what)
        if self._failure:
            raise self._failure
