"""A time series of bounded length that never loses a peak."""

import numpy as np

MAX_ROWS = 6000


class Trace:
    """Rows of a time and some values.

    When there are too many, time is cut into equal spans. Each span keeps the rows that hold a
    column's least and greatest values, and its last row, so every row kept is a real one.
    """

    def __init__(self, max_rows: int = MAX_ROWS) -> None:
        self._max_rows = max_rows
        self._rows: list[list[float]] = []
        self._is_thinned = False

    def __bool__(self) -> bool:
        return bool(self._rows)

    def append(self, *row: float) -> None:
        self._rows.append(list(row))
        if len(self._rows) > self._max_rows:
            self._thin()

    def extend(self, *columns: np.ndarray) -> None:
        table = np.column_stack(columns)
        self._rows += table[np.isfinite(table).all(axis=1)].tolist()
        if len(self._rows) > self._max_rows:
            self._thin()

    def columns(self, since: float = -np.inf) -> np.ndarray:
        if self._is_thinned:  # the newest rows are not to be denser than the rest
            self._thin()
        columns = self._in_order()
        return columns[:, columns[0] >= since]

    def _in_order(self) -> np.ndarray:
        table = np.array(self._rows)
        return table[np.argsort(table[:, 0], kind="stable")].T

    def _thin(self) -> None:
        self._is_thinned, columns = True, self._in_order()
        times = columns[0] - columns[0, 0]
        most_spans = self._max_rows // (2 * (2 * len(columns) - 1))
        # Widths are powers of two, so that a new span is always made of whole old ones.
        width = 2.0 ** np.ceil(np.log2(max(times[-1], 1e-9) / most_spans))
        spans = times // width
        last = np.flatnonzero(np.diff(spans, append=np.inf))
        first = np.r_[0, last[:-1] + 1]
        keep = [first[:1], last]
        for values in columns[1:]:
            by_value = np.lexsort((values, spans))
            keep += [by_value[first], by_value[last]]
        self._rows = columns.T[np.unique(np.concatenate(keep))].tolist()
