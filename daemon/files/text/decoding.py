"""Opens a file as people save it: compressed or not, in any usual encoding, with any line end."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from daemon.errors import InputError

MAX_TEXT_CHARS = 16 * 2**20
MAX_LINE_CHARS = 2**20
MAX_LINES = 10_000_000
MAX_FILE_BYTES = 8 * 2**30

_START_CHARS = 2**16
_SAMPLE_BYTES = 4_096
_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PARQUET = b"PAR1\x15"
_FROM_PARQUET = (
    "python -c \"import pandas; pandas.read_parquet('jobs.parquet').to_csv('jobs.csv')\""
)
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x1f]")
_COLOUR = re.compile(r"\x1b\[[\d;]*[mK]")  # As grep leaves in what it finds.
_WINDOWS_FALLBACK = "slotprice-cp1252"


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    # Code pages agree on digits and delimiters, so a wrong guess can change no number.
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS_FALLBACK, _as_windows_text)


def read_text(path: Path) -> str:
    """All of a small file, with `\\n` for every line end."""
    with _decoded(path) as file:
        text = file.read(MAX_TEXT_CHARS + 1)
    if len(text) > MAX_TEXT_CHARS:
        raise InputError(f"{path}: larger than the limit of {MAX_TEXT_CHARS // 2**20} MB")
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.lstrip("\ufeff").removesuffix("\x1a")


class Text:
    """A file of any size, read once so that a pipe will do: by `lines`, or else by `read`."""

    def __init__(self, path: Path, file: io.TextIOWrapper) -> None:
        self.path, self._file = path, file
        # Enough to tell which of the two suits it.
        self.start = file.read(_START_CHARS)
        self._unread_start = io.StringIO(self.start)
        self._chars = 0

    def read(self, chars: int) -> str:
        return self._counted(self._unread_start.read(chars) or self._file.read(chars))

    def lines(self) -> Iterator[str]:
        read_line = partial(self._file.readline, MAX_LINE_CHARS + 1)
        first_lines = io.StringIO(self.start + read_line())
        for number, line in enumerate(chain(first_lines, iter(read_line, "")), 1):
            if len(line) > MAX_LINE_CHARS:
                raise InputError(f"{self.path}, line {number}: longer than the limit of 1 MB")
            if number > MAX_LINES:
                raise InputError(f"{self.path}: more than the limit of {MAX_LINES:,} lines")
            if "\x1b" in line:
                line = _COLOUR.sub("", line)
            # Files that were joined have their marks in the middle too.
            yield self._counted(line).strip("\ufeff\x1a")

    def _counted(self, text: str) -> str:
        self._chars += len(text)
        if self._chars > MAX_FILE_BYTES:
            raise _too_large(self.path)
        return text


@contextmanager
def open_text(path: Path) -> Iterator[Text]:
    with _decoded(path) as file:
        yield Text(path, file)


@contextmanager
def _decoded(path: Path) -> Iterator[io.TextIOWrapper]:
    try:
        with ExitStack() as stack:
            if path.stat().st_size > MAX_FILE_BYTES:
                raise _too_large(path)
            file = stack.enter_context(path.open("rb"))
            for magic, decompress in _DECOMPRESSORS.items():
                if file.peek(_SAMPLE_BYTES).startswith(magic):
                    file = stack.enter_context(decompress(file))
                    break
            encoding = _encoding(path, file.peek(_SAMPLE_BYTES)[:_SAMPLE_BYTES])
            errors = _WINDOWS_FALLBACK if encoding == "utf-8" else "strict"
            yield stack.enter_context(io.TextIOWrapper(file, encoding, errors))
    except (OSError, EOFError, UnicodeError, zlib.error, lzma.LZMAError) as error:
        reason = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"cannot read {path}: {reason}") from None


def _encoding(path: Path, sample: bytes) -> str:
    if sample.startswith(_SPREADSHEETS):
        raise InputError(f"{path}: a spreadsheet or a zip archive; save or unpack it as text")
    if sample.startswith(_PARQUET):
        raise InputError(f"{path}: a Parquet file. Convert it to CSV, as with: {_FROM_PARQUET}")
    if sample.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if sample.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even_zeros, odd_zeros = sample[::2].count(0), sample[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(sample) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    if len(_CONTROL_BYTE.findall(sample)) > 1 + len(sample) / 20:
        raise InputError(f"{path}: not a text file")
    return "utf-8"


def _too_large(path: Path) -> InputError:
    return InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES // 2**30} GB")
