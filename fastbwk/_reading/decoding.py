"""Turn the bytes of a text file into text."""

import codecs
from contextlib import suppress

from fastbwk._reading.columns import plain_name
from fastbwk._reading.messages import ENCODING, quoted

# UTF-32 comes first because its little-endian mark begins like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [
    f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)
]
_HEAD_BYTES = 65_536


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """Decode a text file as editors and spreadsheets save it.

    A byte-order mark decides, then ``encoding``. With neither, the text is UTF-16 if its zero
    bytes say so, else UTF-8 if it is valid as such, else Windows-1252. The mark is dropped and
    every line ending becomes a line feed. Bytes that are not text raise ``ValueError``.
    """
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(data)
    text = _decode_as(data, chosen) if chosen else _decode_utf8_or_western(data)
    if "\0" in text:
        raise ValueError(
            "the file holds zero bytes, so it is not text; remove them and save it as UTF-8 or, "
            f"if it is UTF-16 or UTF-32, set {ENCODING}"
        )
    # Ctrl-Z ends DOS files, and CR CR LF is CR LF written through a Windows text stream.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def code_page_spelling(name: str, data: bytes) -> str | None:
    """The Windows code page in which the top of a file that is not Unicode spells ``name``."""
    head = data[:_HEAD_BYTES]
    if name.isascii() or b"\0" in head:
        return None
    with suppress(UnicodeDecodeError):
        data.decode("utf-8")
        return None
    wanted = plain_name(name)
    return next(
        (page for page in _CODE_PAGES if wanted in plain_name(head.decode(page, "replace"))), None
    )


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:_HEAD_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) // 8 or min(even, odd) > max(even, odd) // 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        where = f" at byte {error.start}" if isinstance(error, UnicodeDecodeError) else ""
        raise ValueError(
            f"the text is not valid {quoted(encoding)}{where}; "
            f"save it again as UTF-8 or set {ENCODING} to the one it has"
        ) from None
    except (LookupError, ValueError):
        raise ValueError(
            f"{quoted(encoding)} is not a text encoding; "
            f"set {ENCODING} to one such as 'utf-8' or 'cp1252'"
        ) from None


def _decode_utf8_or_western(data: bytes) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Windows code pages agree on digits and separators, so the guess cannot alter a number.
        return data.decode("cp1252", "replace")
