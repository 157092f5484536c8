"""Bytes to text, as people's editors and spreadsheets save it."""

import codecs
from pathlib import Path

from rbdo.errors import InputError

MAX_FILE_BYTES = 2 * 1024**3

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path) -> bytes:
    """A file's content, or an error that says why it cannot be had."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file.")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} is larger than {MAX_FILE_BYTES >> 30} GB. Split it.")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def read_text(path: Path) -> str:
    """A text file in UTF-8, UTF-16 or a Windows code page, with its line ends made uniform."""
    content = read_bytes(path)
    try:
        text = _decode(content)
    except UnicodeDecodeError:
        raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8.") from None
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged. Save it again as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    head = content[:400]
    if head.count(0) > len(head) // 3:
        return content.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return _decode_code_page(content)


def _decode_code_page(content: bytes) -> str:
    # Numbers read the same in every code page. A few stray signs, as in "kN·m", give a detector
    # too little to go on, so it is asked only where whole words are foreign.
    if any(all(byte > 127 for byte in content[i : i + 3]) for i in range(min(len(content), 5000) - 2)):
        from charset_normalizer import from_bytes

        match = from_bytes(content[:100_000]).best()
        if match is not None:
            return content.decode(match.encoding, errors="replace")
    return content.decode("cp1252", errors="replace")
