"""The text of a file, in whichever encoding it was saved."""

import codecs
import re

from mlsa.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decoded(data: bytes, name: str) -> str:
    """A file's text, from UTF-8, UTF-16, UTF-32 or Windows-1252, with Unix line ends."""
    encoding = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            # Fall back to Windows-1252, unless the file has some valid UTF-8, or a run of high
            # bytes that suggests a non-Latin code page.
            foreign = re.search(rb"[\xc0-\xff]{4}", data)
            if encoding != "utf-8-sig" or foreign or not data.decode("utf-8", "ignore").isascii():
                raise
            text = data.decode("cp1252")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(
            f"{name}, line {line}: byte {data[error.start]:#04x} is neither Unicode nor"
            f" Windows-1252. Save the file as UTF-8."
        ) from None
    return re.sub(r"\r\n?", "\n", text)


def well_formed(text: str) -> str:
    """JSON can hold half of a surrogate pair, which can be neither shown nor saved as UTF-8."""
    return text.encode(errors="replace").decode()
