"""Drawing from a finite law in constant time, by a guide to its cumulative chances."""

from fastbwk._simd.compiling import step
from fastbwk._simd.lanes import Lanes, anywhere, truncate, where
from fastbwk._simd.tables import Table


@step
def place_of(quantile: Lanes, cumulative: Table, guide: Table, row: tuple, column: tuple) -> Lanes:
    """The first place at which `cumulative[*row, place, *column]` is above the quantile.

    `guide[*row, bucket]` says where the search starts, for even buckets of quantiles.
    """
    place = guide[row + (truncate(quantile * guide.shape[-1]),)]  # noqa: RUF005 (Numba has no *)
    while True:
        beyond = cumulative[row + (place,) + column] <= quantile  # noqa: RUF005
        if not anywhere(beyond):
            return place
        place += where(beyond, 1, 0)
