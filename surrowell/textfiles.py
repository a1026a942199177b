"""Reading text files as people save them, and writing files that are never left half done."""

import codecs
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from surrowell.errors import InputError, StorageError

MAX_FILE_BYTES = 1_000_000_000
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, and end every line with a line feed."""
    try:
        if path.stat().st_size > limit:
            raise InputError(f"{path} is over the limit of {limit:,} bytes")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    return text.replace("\ufeff", "").removesuffix("\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:  # UTF-16 without its mark
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"


def find_file(name: str, *folders: Path) -> Path | None:
    """Find a file as Windows would: either slash, and any letter case if that is unambiguous."""
    relative = Path(name.strip().replace("\\", "/"))
    for folder in folders:
        path = folder
        for part in relative.parts:
            if not os.path.exists(path / part) and os.path.isdir(path):
                alike = [entry for entry in os.listdir(path) if entry.lower() == part.lower()]
                part = alike[0] if len(alike) == 1 else part
            path = path / part
        if os.path.isfile(path):
            return path
    return None


def protect_other_files(folder: Path, marker: str, names: Sequence[str]) -> None:
    """Refuse a folder that has one of ``names`` but not ``marker``, which would make them ours."""
    if not (folder / marker).exists():
        for name in (name for name in names if (folder / name).exists()):
            raise InputError(f"{folder / name} would be overwritten; use another folder")


@contextmanager
def storing(path: Path) -> Iterator[None]:
    """Explain a failure to write ``path``."""
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"cannot write {path}: {error.strerror or error}. "
            "What is already stored is safe: mend that and run the same command again"
        ) from None


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode(errors="replace"))


def write_bytes(path: Path, data: bytes, *, mode: int = 0o666) -> None:
    """Replace a file in one step, so that a crash leaves the old text or the new."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    with storing(path):
        try:
            with open(partial, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
