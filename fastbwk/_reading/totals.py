"""Find totals, averages and notes, which would pass for more values.

A value is suspect if it is the sum or the mean of its neighbours and luck is a poor explanation.
That holds in any language and any place. A row that stands out needs less to be suspect.
"""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastbwk._reading.cells import Kind, is_sentence
from fastbwk._reading.columns import plain_name
from fastbwk._reading.grid import Grid, Indices

Values = NDArray[np.float64]
Flags = NDArray[np.bool_]

# For what no arithmetic gives away: a median, or a total of other rows than these.
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt|mean|average|median)"
    r"( ?:| \(.*\))?"
)
_END_ROWS = 5
_LONG_TABLE = 10_000  # nobody types totals into a longer one, so only some rows' looks are examined
_MOST_TOTALS = 200
_SUSPECT, _CERTAIN = 0.1, 1e-3  # chances of a coincidence
_FACTORIALS = np.cumprod(np.arange(21.0).clip(1))


class Suspects(NamedTuple):
    found: list[int]  # indices into the values
    certain: bool


class _Column(NamedTuple):
    values: Values
    marked: Flags  # the row stands out
    labelled: Flags  # the row has some text
    digit: float  # the last decimal place that the values use
    step: float  # the spacing that they keep

    def only(self, live: Indices) -> "_Column":
        return _Column(self.values[live], self.marked[live], self.labelled[live], *self[3:])


def find_totals(grid: Grid, rows: Indices, position: int, values: Values) -> Suspects:
    """Examine the values at `position` in these rows."""
    if len(values) < 2:
        return Suspects([], False)
    index = np.arange(len(values))
    last = index >= max(1, len(values) - _END_ROWS)
    examined = last | (index % (1 if len(values) <= _LONG_TABLE else len(values) // 100) == 0)
    shapes = _shapes(grid, rows[examined])
    labelled, marked, worded, keyless = np.zeros((4, len(values)), bool)
    labelled[examined] = (shapes == Kind.TEXT).any(axis=1)
    worded[examined] = _has_summary_label(grid, rows[examined])
    marked[examined], keyless[examined] = _unlike_the_rest(shapes, position)
    marked[1:] |= np.diff(grid.row_numbers[rows]) > np.diff(rows)  # it follows a blank row
    for at in np.flatnonzero(last & labelled):
        cells = grid.row(rows[at])
        if position and is_sentence(cells, grid.row(rows[0])):
            worded[at] |= ":" in cells[0] or marked[at]  # as in "Source: survey, 2024"

    with np.errstate(all="ignore"):
        column = _Column(values, marked | worded, labelled, *_spacing(values))
        found, certain = _summaries(column, worded | keyless)
    found += np.flatnonzero(worded | (keyless & (last | (index == 0)))).tolist()
    return Suspects(sorted(set(found)), certain or bool((worded & last).any()))


def _shapes(grid: Grid, rows: Indices) -> NDArray[np.int8]:
    """(row, column): whether each of the first cells is blank, a number or text."""
    places = np.arange(min(int(grid.widths.max()), 64))
    cells = np.minimum(grid.first_cells[rows, None] + places, len(grid.kinds) - 1)
    plain = np.array([Kind.BLANK, Kind.BLANK, Kind.NUMBER, Kind.NUMBER, Kind.TEXT], np.int8)
    return plain[grid.kinds[cells] * (places < grid.widths[rows, None])]


def _unlike_the_rest(shapes: NDArray[np.int8], position: int) -> tuple[Flags, Flags]:
    """The rows that lack what most have, and the few that lack the first column's key."""
    odd = np.zeros(shapes.shape, bool)
    for kind in (Kind.NUMBER, Kind.TEXT):
        odd |= (shapes != kind) & ((shapes == kind).mean(axis=0) > 0.5)
    few = odd[:, 0].sum() <= min(_END_ROWS, len(shapes) / 3)
    return odd.sum(axis=1) > 0, odd[:, 0] & few & (position > 0)


def _has_summary_label(grid: Grid, rows: Indices) -> list[bool]:
    labels = [plain_name(next(filter(str.strip, grid.row(row)))) for row in rows]
    counts = Counter(labels)  # a label that recurs names a category
    return [counts[each] == 1 and bool(_SUMMARY.fullmatch(each)) for each in labels]


def _spacing(values: Values) -> tuple[float, float]:
    for places in range(7):
        scaled = values * 10**places
        if np.abs(scaled).max() < 1e12 and np.allclose(scaled, np.rint(scaled), 1e-14, 0):
            step = max(1, int(np.gcd.reduce(np.rint(scaled).astype(np.int64))))
            return 10.0**-places, step / 10**places
    finest = 1e-9 * float(np.median(np.abs(values)))
    return finest, finest


def _summaries(column: _Column, no_record: Flags) -> Suspects:
    """Take out the likeliest summary and look again, since one total hides another."""
    found: list[int] = []
    live, certain = np.arange(len(column.values)), False
    while len(live) > 2 and len(found) < (_MOST_TOTALS if len(live) <= _LONG_TABLE else _END_ROWS):
        index = np.arange(len(live))
        if len(live) > _LONG_TABLE:
            index = np.r_[index[:_END_ROWS], column.values[live].argmax(), index[-_END_ROWS:]]
        as_sum, as_mean = _luck(column.only(live), index, np.searchsorted(live, sorted(found)))
        least = np.minimum(as_sum / (10 if found else 1), as_mean)  # subtotals come in numbers
        if least.min() >= _SUSPECT:
            break
        best = int(least.argmin())
        at = int(live[index[best]])
        # A refusal takes more than arithmetic, unless luck is out of the question.
        luck = as_sum[best] * (200 if column.marked[at] or not column.labelled[at] else 1)
        towers = len(live) > 4 and (column.values[live] >= column.values[at]).sum() == 1
        certain |= bool(least[best] < _CERTAIN if no_record[at] else towers and luck < _CERTAIN)
        found.append(at)
        live = np.delete(live, index[best])
    return Suspects(found, certain)


def _luck(column: _Column, index: Indices, cuts: Indices) -> tuple[Values, Values]:
    """Roughly, the chance that each of these values matches a sum by luck, and a mean.

    Its neighbours are all the other values, or those above or below it, or those up to a summary
    already found: one lay just before each of `cuts`.
    """
    every, count = column.values, len(column.values)
    values, marked, labelled, digit, step = column.only(index)
    bounds, section = np.r_[0, cuts, count], np.searchsorted(cuts, index, "right")
    runs: list[tuple[Any, Any]] = [(0, count), (0, index + 1), (index, count)]
    runs += [(bounds[section], index + 1), (index, bounds[section + 1])] * bool(len(cuts))
    sums, nonzeros, changes = (
        np.append(0, each.cumsum()) for each in (every, every != 0, np.diff(every) != 0)
    )
    spread, from_end = 3 * np.abs(every - every.mean()).mean(), np.minimum(index, count - 1 - index)
    # A match counts for more in a row of a rare look, and for less the more places it could be in.
    rarity = np.where(marked, min(1, column.marked.sum() ** 2 / 200), 1)
    places = np.where(marked, column.marked.sum(), (1 + 3 * from_end) * np.where(labelled, 0.4, 4))
    # In an even run of prices, every value is the mean of those around it.
    even = every[index - 1] + every[(index + 1) % count] == 2 * values
    may_be_mean = marked | (from_end == 0) | (labelled & ~even)

    as_sum, as_mean = np.full((2, len(index)), np.inf)
    for start, stop in runs:
        terms, total = stop - start - 1, sums[stop] - sums[start] - values
        parts = (nonzeros[stop] - nonzeros[start] - 1).clip(0, 20)
        partial = np.where(terms == count - 1, 1, 5)

        # At either end, a typed total may be a little off, and a grand total counts no subtotals.
        noise, miss = digit / 2 + 1e-13 * np.abs(total), np.abs(values - total)
        at_end = (from_end == 0) & (terms == count - 1)
        half = at_end & (np.abs(2 * values - total) <= noise) & (parts >= 6)
        near = at_end & (miss <= values * np.where(marked, 0.25, 0.02 * (labelled & (parts > 3))))
        exact = step / _FACTORIALS[parts if every.min() >= 0 else 1]
        chance = np.select([miss <= noise, half, near], [exact, step / 6, miss.clip(step)], np.inf)
        chance = np.where((parts >= 2) & (values > 0), chance / values, np.inf)
        as_sum = np.fmin(as_sum, chance * rarity * partial)

        # A mean that needed no rounding has had the further luck to fall on a step.
        miss = np.abs(values - total / terms)
        chance = np.where(miss <= 1e-6 * digit, step / terms, 5 * step) / spread
        fits = may_be_mean & (miss <= 0.5001 * digit) & (terms >= np.where(marked, 2, 3))
        fits &= changes[stop - 1] > changes[start]
        as_mean = np.fmin(as_mean, np.where(fits, chance * rarity * places * partial**2, np.inf))
    return as_sum, as_mean
