"""Which encoding a file is in."""

import codecs
import contextlib
import re
from collections.abc import Iterator

from berthwise.solver.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encodings(data: bytes) -> Iterator[str]:
    """Those that the bytes could sensibly be in, the likeliest first."""
    yield from (name for mark, name in _MARKS if data.startswith(mark))
    if b"\0" in (head := data[:4000]):
        yield "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        return
    yield "utf-8"
    beyond_ascii = re.findall("[^\0-\x7f]", data.decode("utf-8", "replace"))
    if 2 * beyond_ascii.count("\ufffd") <= len(beyond_ascii) and b"\xc3" in data:
        return  # damaged UTF-8, which a code page would turn into nonsense
    # Korean is all whole syllables, and a Western language has few accented letters in a row.
    korean = data.decode("euc-kr", "replace")
    if re.fullmatch("[\0-\x7f가-힣·※→\uff5e㈜]*", korean) or re.search("[가-힣]{3}", korean):
        yield "cp949"
    if not re.search(rb"[\xc0-\xff]{4}", data):
        yield "cp1252"


def decoded(data: bytes, path: object, encoding: str | None = None, option: str | None = None) -> tuple[str, str]:
    """The text, with plain line ends, and its encoding. `option` is how the user could name that."""
    for name in [encoding] if encoding else _encodings(data):
        with contextlib.suppress(UnicodeError, LookupError):
            if "\0" not in (text := data.decode(name)):
                return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n"), name
    line = re.split("[\0\ufffd]", data.decode("utf-8", "replace"), maxsplit=1)[0].count("\n") + 1
    remedy = f"Save the file as UTF-8{f', or name its code page with {option}' if option else ''}."
    raise InputError(f"{path}: line {line} is not text in {encoding or 'UTF-8, UTF-16, cp1252 or cp949'}. {remedy}")
