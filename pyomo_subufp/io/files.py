"""Reading a file's text, and writing CSV files so that a failure leaves the earlier ones whole."""

from __future__ import annotations

import csv
import io
import numbers
import os
import shutil
import unicodedata
import uuid
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias

from charset_normalizer import from_bytes

if TYPE_CHECKING:
    from pandas import DataFrame

File = str | os.PathLike[str] | IO[Any]  # a path, or an open file
TableSource: TypeAlias = "File | DataFrame | Iterable[object]"  # also records, or a mapping of tasks

MOST_BYTES = 2**30
# Where several fit, the first one counts. With more candidates, short files in Windows-1252 are misread.
ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "utf_16_le", "utf_16_be"]
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def read_file(source: File) -> tuple[str, str | bytes]:
    """The name and content of a path or an open file."""
    if isinstance(source, (str, os.PathLike)):
        name = os.fspath(source)
        data = None if os.path.getsize(name) > MOST_BYTES else Path(name).read_bytes()
    else:
        name, data = str(getattr(source, "name", "the file")), source.read(MOST_BYTES + 1)
    if data is None or len(data) > MOST_BYTES:
        raise ValueError(f"{name}: the file is larger than the limit of {MOST_BYTES:,} bytes")
    return name, data


def text_of(name: str, data: str | bytes, encoding: str | None) -> str:
    if isinstance(data, bytes) and encoding is not None:
        try:
            data = data.decode(encoding)
        except UnicodeDecodeError as error:
            raise ValueError(f"{name}: the text is not valid {encoding} ({error})") from None
    elif isinstance(data, bytes):
        if not (matches := from_bytes(data, cp_isolation=ENCODINGS)):
            raise ValueError(
                f"{name}: this is not text in Unicode or Windows-1252. Pass its code page, such as encoding='cp1251', "
                "or save it as UTF-8 or as .xlsx"
            )
        data = str(min(matches, key=lambda match: ENCODINGS.index(match.encoding)))
    return unicodedata.normalize("NFC", data.lstrip("\ufeff").rstrip("\x1a\x00"))


def protected(value: object) -> str:
    """A cell's text. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = "" if value is None else str(value)
    is_formula = text.startswith(FORMULA_STARTS) or text.lstrip().startswith(FORMULA_STARTS)
    return "'" + text if is_formula and not isinstance(value, numbers.Number) else text


def write_csv(*tables: tuple[File, Iterable[Sequence[object]]]) -> None:
    """Write rows to each file. Either every path gets its new content, or each keeps what it had.

    A path is written beside its place first, in UTF-8 with the mark by which spreadsheets recognise that.
    """
    drafts: dict[Path, Path] = {}
    streams = []
    with ExitStack() as cleanup:
        for target, rows in tables:
            text = io.StringIO(newline="")
            csv.writer(text).writerows([protected(cell) for cell in row] for row in rows)
            if not isinstance(target, (str, os.PathLike)):
                streams.append((target, text))
            elif os.path.exists(target) and not os.path.isfile(target):  # A device or a pipe cannot be replaced.
                streams.append((cleanup.enter_context(open(target, "w", encoding="utf-8", newline="")), text))
            elif (path := Path(os.path.realpath(target))) in drafts:
                raise ValueError(f"two tables cannot be written to the one file {path}")
            else:
                drafts[path] = _spare_name(path, cleanup)
                _write_draft(drafts[path], path, text.getvalue().encode("utf-8-sig"))
        for stream, text in streams:
            stream.write(text.getvalue())
        _replace_all(drafts, cleanup)


def _spare_name(path: Path, cleanup: ExitStack) -> Path:
    spare = path.with_name(f".{path.name[:40]}.{uuid.uuid4().hex[:12]}.tmp")
    cleanup.callback(spare.unlink, missing_ok=True)
    return spare


def _write_draft(draft: Path, path: Path, content: bytes) -> None:
    """The draft gets the permissions of the file that it is to replace. An error names that file."""
    try:
        with open(draft, "xb") as file:
            if path.exists():
                open(path, "ab").close()  # A file that may not be written may not be replaced either.
                shutil.copymode(path, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _replace_all(drafts: dict[Path, Path], cleanup: ExitStack) -> None:
    """Move the drafts into place. If one cannot be moved, those before it are taken back."""
    with ExitStack() as undo:
        for number, (path, draft) in enumerate(drafts.items(), 1):
            if not path.exists():
                undo.callback(path.unlink, missing_ok=True)
            elif number < len(drafts):
                undo.callback(os.replace, shutil.copy2(path, _spare_name(path, cleanup)), path)
            os.replace(draft, path)
        undo.pop_all()
