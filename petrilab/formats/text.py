"""Text from files: the one place that reads and decodes them."""

import codecs
import os
import re
import stat
from pathlib import Path

from petrilab.support.errors import PetrilabError, excerpt

FilePath = str | os.PathLike[str]
MAX_FILE_BYTES = 128 * 2**20

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARATION = re.compile(rb"\s*<\?xml[^>]{0,200}?encoding\s*=\s*[\"']([\w.-]{1,40})[\"']")
# Letters and signs whose UTF-8 bytes are no likely run of Windows-1252: Latin, Greek, Cyrillic, and all of
# three bytes or more.
_SURELY_UTF8 = re.compile("[\u00a0-\u024f\u0370-\u04ff\u0800-\U0010ffff]")


def as_path(path: object) -> Path:
    """Check that a value is a path."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise PetrilabError(f"Expected the path of a file, not {excerpt(path)}.")
    return Path(os.path.expanduser(path))


def read_bytes(path: Path) -> bytes:
    """The contents of an ordinary file that is within the size limit."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise PetrilabError("it is a folder or a device, not an ordinary file.")
        if status.st_size > MAX_FILE_BYTES:
            raise PetrilabError(f"it is larger than the limit of {MAX_FILE_BYTES // 2**20} MB.")
        return path.read_bytes()
    except OSError as error:
        raise PetrilabError(f"it cannot be read ({error.strerror}).") from None


def decode(data: bytes, encoding: str | None = None) -> str:
    """Decode a file, and end its lines with a line feed.

    Unless an `encoding` is given, the order is: a byte-order mark, the zero bytes of UTF-16, valid
    UTF-8, an XML declaration, and Windows-1252 if that gives Western text. Editors often leave a
    declaration as it was when they change the bytes, so it comes late.
    """
    encoding = encoding or _detect(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise PetrilabError(f"its encoding {excerpt(encoding)} is unknown. Save it as UTF-8.") from None
    except UnicodeError:
        raise PetrilabError(f"it is not valid {encoding}. It may be cut short or damaged.") from None
    if "\0" in text:
        raise PetrilabError("it holds binary data, not text.")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if not text.strip():
        raise PetrilabError("it is empty.")
    return text


def _detect(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > 8 * min(even, odd) and max(even, odd) > min(len(data), 400) // 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        return _code_page(data, error.start)
    return "utf-8"


def _code_page(data: bytes, first_stray: int) -> str:
    """The code page of a file that is not UTF-8, given the offset at which UTF-8 first fails."""
    declared = _DECLARATION.match(data)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    if b"\0" in data:
        return "latin-1"  # It decodes any bytes, which are then refused as binary.
    line = data.count(b"\n", 0, first_stray) + 1
    advice = "Save it as UTF-8, or name the code page, as in encoding='cp1251' (--encoding in a command)."
    if _SURELY_UTF8.search(data.decode("utf-8", errors="ignore")):
        raise PetrilabError(
            f"line {line} is not UTF-8 (it has the byte 0x{data[first_stray]:02X}), though other parts of "
            f"the file seem to be. {advice}"
        ) from None
    # Western text has an accent here and there. Whole words of high bytes are another script.
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        raise PetrilabError(
            f"line {line} is not UTF-8, and the file does not say which code page it uses. {advice}"
        ) from None
    return "cp1252"
