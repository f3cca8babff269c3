"""Bytes in and out: every file is read, unzipped, decoded and written here."""

import codecs
import gzip
import io
import os
import re
import secrets
import shutil
import unicodedata
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from sidestep.support.errors import InputError, suggest

File: TypeAlias = str | os.PathLike[str]

MOST_BYTES = 2 << 30

_BYTE_ORDER_MARKS = (  # UTF-32's begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "mac_roman", "cp850"]


@dataclass(frozen=True)
class Text:
    """A file's text, with lines ending in a line feed."""

    path: Path
    content: str
    assumptions: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        return Path(self.path.name.removesuffix(".gz")).stem

    def place(self, offset: int) -> str:
        line = self.content.count("\n", 0, offset) + 1
        return f"{self.path}:{line}"


def read_bytes(path: Path) -> bytes:
    """The file's content, unzipped if it is gzipped."""
    try:
        with path.open("rb") as file:
            content = _read_bounded(file)
    except FileNotFoundError:
        beside = sorted(each.name for each in path.parent.glob("[!.]*"))
        advice = suggest(path.name, beside) if beside else "Check the path."
        raise InputError(f"{path}: there is no such file. {advice}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}.") from None
    if content.startswith(b"\x1f\x8b"):
        try:
            content = _read_bounded(gzip.GzipFile(fileobj=io.BytesIO(content)))
        except (OSError, EOFError, zlib.error):
            raise InputError(
                f"{path}: the gzip data is cut off or damaged. Copy it again."
            ) from None
    if len(content) > MOST_BYTES:
        raise InputError(f"{path}: it holds more than {MOST_BYTES >> 30} GiB. Use a smaller file.")
    return content


def _read_bounded(file: io.BufferedIOBase) -> bytes:
    """In pieces, since asking for the most at once reserves that much memory."""
    content = io.BytesIO()
    while content.tell() <= MOST_BYTES and (piece := file.read(1 << 20)):
        content.write(piece)
    return content.getvalue()


def read_text(path: Path) -> Text:
    return decode(path, read_bytes(path))


def decode(path: Path, content: bytes) -> Text:
    encoding, assumptions = _marked_encoding(content), list[str]()
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or _is_mostly_utf8(content):
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}:{line}: a character is cut off or damaged. Mend it and save as UTF-8."
            ) from None
        encoding = _guess_code_page(content)
        text = content.decode(encoding, errors="replace")
        assumptions.append(f"{path.name} is not UTF-8; read it as {encoding}.")
    text = re.sub(r"\0?\r\0?", "\r", text) if "\0" in text else text  # as Telnet sends it
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. See docs/formats.md for what is read.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if not text.strip():
        raise InputError(f"{path}: the file is empty.")
    return Text(path, unicodedata.normalize("NFC", text), tuple(assumptions))


def write_atomically(contents: Mapping[Path, bytes]) -> None:
    """Write each file beside its place, and move them in only when all are complete."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            if path.exists() and not path.is_file():
                raise InputError(f"{path}: this is not a regular file. Name a file to write.")
            target = path.resolve()  # write through a symbolic link, not over it
            target.parent.mkdir(parents=True, exist_ok=True)
            drafts[target] = target.with_name(f".{secrets.token_hex(8)}.tmp")
            with drafts[target].open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, drafts[target])
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        reason = "its folder is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{path}: cannot write it: {reason}. Choose another place.") from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def write_files(folder: Path, contents: Mapping[str, bytes]) -> list[Path]:
    """Write these, by name, as `write_atomically` does; and return their paths."""
    placed = {folder / name: content for name, content in contents.items()}
    write_atomically(placed)
    return list(placed)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark shows itself by a zero beside every ASCII character.
    evens, odds = content[:200:2], content[1:200:2]
    for zeros, others, encoding in ((odds, evens, "utf-16-le"), (evens, odds, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None


def _is_mostly_utf8(content: bytes) -> bool:
    foreign = re.sub(r"[\x00-\x7f]", "", content.decode(errors="replace"))
    return 3 * foreign.count("\N{REPLACEMENT CHARACTER}") <= len(foreign)


def _guess_code_page(content: bytes) -> str:
    """A few names are little evidence, so the commonest code page wins unless it reads badly."""
    from charset_normalizer import from_bytes

    matches = list(from_bytes(content, cp_isolation=_CODE_PAGES))
    least_chaos = min((match.chaos for match in matches), default=0)
    plausible = {
        encoding
        for match in matches
        if match.chaos <= least_chaos + 0.02
        for encoding in match.could_be_from_charset
    }
    return next((page for page in _CODE_PAGES if page in plausible), _CODE_PAGES[0])
