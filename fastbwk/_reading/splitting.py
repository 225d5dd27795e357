"""Split text into rows of cells at a known separator."""

import csv
import re
from collections.abc import Iterator

WHOLE_LINE = ""
WHITESPACE = " "


def split_rows(
    lines: list[str], separator: str, *, check_quotes: bool = True, skipped: int = 0
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with the number of the line on which it starts, after `skipped` lines."""
    delimiter = separator or "\0"  # decoded text holds no zero bytes
    spaced = separator == WHITESPACE
    if spaced:
        # NumPy writes a header as "# a b".
        lines = [re.sub(r"^# (?=[^\W\d])", "", " ".join(_words(line))) for line in lines]
    # The blank line lets a quote left open on the last line show as a row of several lines.
    reader = csv.reader(_unpad_quotes([*lines, ""], delimiter), delimiter=delimiter)
    start = 0
    try:
        for cells in reader:
            stop = reader.line_num
            if stop > start + 1 and check_quotes:
                # A stray quote swallows the rows below it, and only strict parsing notices.
                record = _unpad_quotes(lines[start:stop], delimiter)
                next(csv.reader(record, delimiter=delimiter, strict=True))
            if not separator and cells == [""]:
                cells = ["NA"]  # "" is how a lone empty cell is told from a blank row
            yield skipped + start + 1, cells
            start = stop
    except csv.Error:
        if check_quotes:
            raise ValueError(
                f"row {skipped + start + 1} has a quote that is not closed or a cell that is "
                "far too long; correct the quotes, and keep one record to a row"
            ) from None


def _words(line: str) -> Iterator[str]:
    # str.split() would also cut at the no-break spaces that group thousands.
    return filter(None, line.replace("\t", " ").split(" "))


def _unpad_quotes(lines: list[str], delimiter: str) -> Iterator[str]:
    """Drop spaces before an opening quote, which csv would take for the start of the cell."""
    padding = re.compile(rf'(?:^|(?<={re.escape(delimiter)})) +(?=")')
    pads = delimiter != WHITESPACE
    for line in lines:
        yield (padding.sub("", line) if pads and ' "' in line else line) + "\n"
