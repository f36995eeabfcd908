"""Reading users' files and writing ours. All text decoding happens here."""

import codecs
import io
import json
import os
import secrets
import stat
import tomllib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from shieldd._errors import InputError, quote

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Our formats all start in ASCII, so a zero byte there can only be half of a UTF-16 unit.
    if start[1:2] == b"\0":
        return "utf-16-le"
    if start[:1] == b"\0":
        return "utf-16-be"
    return "utf-8-sig"


@contextmanager
def open_binary(path: Path, limit: int | None = None) -> Iterator[io.BufferedReader]:
    """Open a regular file of at most `limit` bytes; any failure becomes an `InputError`."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: not a regular file")
        if limit is not None and status.st_size > limit:
            raise InputError(f"{path}: {status.st_size:,} bytes is over the limit of {limit:,}")
        with path.open("rb") as stream:
            yield stream
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from None


@contextmanager
def open_text(path: Path, limit: int | None = None) -> Iterator[TextIO]:
    """Stream UTF-8, UTF-16 or UTF-32 text, without its byte-order mark and with `\\n` line ends."""
    with open_binary(path, limit) as stream:
        encoding = _encoding(stream.peek(4)[:4])
        text = io.TextIOWrapper(stream, encoding)
        try:
            yield text
        except UnicodeDecodeError:
            text.seek(0)
            text.reconfigure(errors="replace")
            line = next((number for number, row in enumerate(text, 1) if "\ufffd" in row), 1)
            raise InputError(
                f"{path}: line {line}: not UTF-8 or UTF-16 text; save the file as UTF-8"
            ) from None


def read_text(path: Path, limit: int = 64 << 20) -> str:
    with open_text(path, limit) as stream:
        return stream.read()


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path, 16 << 20))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def read_json(path: Path, limit: int) -> Any:
    try:
        return json.loads(read_text(path, limit), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """`json` would keep the last of two equal keys without a word."""
    content = dict(pairs)
    if len(content) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {quote(repeated)} appears twice in one object")
    return content


def write_atomically(path: Path, chunks: Iterable[bytes | memoryview]) -> None:
    """Replace `path` whole or not at all, even if the disk fills or the process is killed."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: cannot write it: not a regular file")
    temporary = path.with_name(f".{secrets.token_hex(6)}.tmp")
    try:
        with temporary.open("xb") as stream:
            stream.writelines(chunks)
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(path)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror or error}") from None
    finally:
        if temporary.exists():
            temporary.unlink()
