"""A weather file as a table of text: find its header, its separator, and the columns that matter."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from troughfleet.protocols.arrays import Vector
from troughfleet.protocols.errors import InputError
from troughfleet.protocols.text import read_text

MOST_BYTES = 500_000_000
MOST_TITLE_ROWS = 60
DNI = r"dni|dni ?w ?m ?2|direct normal( irradiance| radiation)?"
T_AMBIENT = (r"t ambient( c)?|(air|ambient|dry ?bulb) temp(erature)?|dry ?bulb|temp air|tdry|tamb", r"temp(erature)?")
_TIME = r"time|timestamp|date ?time|date|year"


def plain(name: str) -> str:
    """A column's name without its unit, its case and its punctuation."""
    return re.sub(r"[^a-z0-9]+", " ", re.sub(r"[\[(].*", "", name.lower())).strip()


@dataclass(frozen=True)
class Table:
    path: Path
    names: list[str]
    cells: pd.DataFrame  # of text, by column number; its index is each row's line in the file
    titles: list[list[str]]  # the rows above the header

    def find(self, pattern: str, given: str | None = None, setting: str = "") -> int | None:
        """The one column with the name that the user gave or, without one, with a name of this pattern."""
        if given is not None:
            exact = [place for place, name in enumerate(self.names) if name.lower() == given.strip().lower()]
            found = exact or [place for place, name in enumerate(self.names) if plain(name) == plain(given)]
            if not found:
                raise InputError(f"{self.path} has no column {given!r} ({setting}). It has: {self.listed()}.")
        else:
            found = [place for place, name in enumerate(self.names) if re.fullmatch(pattern, plain(name))]
        if len(found) > 1 and setting:
            choices = " and ".join(repr(self.names[place]) for place in found)
            raise InputError(f"{self.path} has the columns {choices}. Choose one with {setting}.")
        return found[0] if found else None

    def listed(self) -> str:
        return ", ".join(name[:40] for name in self.names[:40] if name)

    def numbers(self, column: int) -> Vector:
        """NaN where a cell holds no number."""
        text = self.cells[column].str.normalize("NFKC").str.replace("−", "-")
        if text.str.fullmatch(r"-?\d{1,3},\d{3}\.\d*").any():
            text = text.str.replace(",", "")
        values = pd.to_numeric(text.str.replace(",", "."), errors="coerce").to_numpy(float, na_value=np.nan)
        return np.where(np.isfinite(values), values, np.nan)

    def title_number(self, pattern: str) -> float | None:
        """A value from SAM's title rows, which are a row of names and a row of values."""
        for names, values in zip(self.titles, self.titles[1:], strict=False):
            for name, value in zip(names, values, strict=False):
                if re.fullmatch(pattern, plain(name)) and re.fullmatch(r"[-+]?\d+([.,]\d*)?", value):
                    return float(value.replace(",", "."))
        return None


def read_table(path: Path, dni: str | None, setting: str = "weather.columns.dni") -> Table:
    lines = read_text(path, MOST_BYTES).split("\n", MOST_TITLE_ROWS)
    header, separator = _find_header(path, lines[:MOST_TITLE_ROWS], re.escape(plain(dni)) if dni else DNI, setting)
    names = _split(lines[header], separator)
    try:
        rows = csv.reader(io.StringIO("\n".join(lines[header + 1 :])), delimiter=separator, skipinitialspace=True)
        cells = pd.DataFrame([row[: len(names)] for row in rows], dtype=str).reindex(columns=range(len(names)))
    except csv.Error as error:
        raise InputError(f"{path} cannot be read as a table: {error}. Check its quotation marks.") from None
    cells = cells.fillna("").astype(str).apply(lambda column: column.str.strip())
    cells.index += header + 2
    # Empty rows, comments, units and repeated headers do not begin with a digit.
    data = cells.iloc[:, :6].apply(lambda column: column.str.match(r"\d")).any(axis=1) & ~cells[0].str.startswith("#")
    if not data.any():
        raise InputError(f"{path} has no rows of data under its header. Give a file with a day of DNI.")
    return Table(path, names, cells[data], [_split(line, separator) for line in lines[:header]])


def _split(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return []


def _find_header(path: Path, lines: list[str], dni: str, setting: str) -> tuple[int, str]:
    rows = [(number, max(",;\t|", key=line.count)) for number, line in enumerate(lines)]
    for pattern in (dni, _TIME):
        for number, separator in rows:
            names = _split(lines[number], separator)
            if len(names) > 1 and any(re.fullmatch(pattern, plain(name)) for name in names):
                return number, separator
    raise InputError(
        f"{path} has no header that names a time or a DNI column. Give it one, or name the DNI's with {setting}."
    )
