"""Users' text files, however their editor or spreadsheet saved them."""

import codecs
from pathlib import Path

from troughfleet.protocols.errors import InputError


def read_text(path: Path, most_bytes: int) -> str:
    """The file's text, with plain line ends. It may be UTF-8, UTF-16 or Windows' Latin."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file. Give the path of one.")
        with path.open("rb") as file:
            data = file.read(most_bytes + 1) if path.stat().st_size <= most_bytes else None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if data is None:
        raise InputError(f"{path} is larger than the limit of {most_bytes / 1e6:g} MB. Cut it to what the run needs.")
    try:
        text = data.decode("utf-16" if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("utf-8-sig", errors="replace")
        if all(char.isascii() or char == "\ufffd" for char in set(text)):  # so it is not UTF-8 with a stray byte
            text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
