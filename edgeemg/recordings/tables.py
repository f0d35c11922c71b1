"""Plain delimited text: a row for each sample, a column for each channel, and perhaps a row of names."""

import codecs
import csv
import io
import math
import re
from array import array
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from edgeemg.console import log
from edgeemg.errors import InputError
from edgeemg.recordings.recording import Recording

GAPS = {"", "na", "n/a", "#n/a", "null"}
_FORMULA = re.compile(r"'*[=+\-@\t\r]")  # a spreadsheet would run a cell that starts so
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_UNIT = re.compile(r"(.+?) \[([^\[\]]+)\]")

Row = tuple[int, list[str]]  # a line number and its cells


def read(path: Path) -> Recording:
    text = _decode(path)
    delimiter = _delimiter(text)
    rows = _rows(text, delimiter, path)
    first = next((row for row in rows if any(row[1])), None)
    if first is None:
        raise InputError(f"{path} holds no samples; check how it was exported")
    cells = first[1]
    named = any(_number(cell) is None for cell in cells)
    if named and any(cell and not cell.isdecimal() and _number(cell) is not None for cell in cells):
        raise InputError(f"{path} line {first[0]} mixes names and samples; make it a row of one or the other")
    if delimiter == "," and len(cells) == 2 and not named and _may_be_decimal_commas(text):
        raise InputError(f"{path} could be two columns, or one with decimal commas; add a first row of names")
    width = len(cells) - (len(cells) > 1 and not cells[-1])  # some programs end every row with a delimiter
    signal = _samples(rows if named else chain([first], rows), width, path)
    if not named:
        return Recording.unnamed(signal)
    names, units = zip(*(_heading(cell or "index") for cell in cells[:width]), strict=True)
    return Recording(signal, None, list(names), list(units))


def write(path: Path, recording: Recording) -> None:
    pairs = zip(recording.channels, recording.units, strict=True)
    headings = [f"{name} [{unit}]" if unit else name for name, unit in pairs]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t" if path.suffix.lower() == ".tsv" else ",", lineterminator="\n")
        if recording.named:
            # A name that is a number would be read back as a sample.
            writer.writerow(f"'{h}" if _FORMULA.match(h) or _number(h) is not None else h for h in headings)
        for start in range(0, len(recording.signal), 4096):
            writer.writerows(recording.signal[start : start + 4096].astype(str).tolist())


def _decode(path: Path) -> str:
    content = path.read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")  # digits are the same in every code page
        log.warning("%s is not UTF-8, so its channel names were read as Windows-1252", path)
    if "\0" in text:
        raise InputError(f"{path} is not plain text; save it as CSV in UTF-8")
    return text.rstrip("\x1a")


def _delimiter(text: str) -> str:
    first_line = re.sub(r'"[^"]*"', "", re.split(r"[\r\n]", text.lstrip()[:100_000], maxsplit=1)[0])
    if found := [mark for mark in "\t;,|" if mark in first_line]:
        return found[0]
    words = first_line.split()
    return " " if len(words) > 1 and all(_number(word) is not None for word in words) else ";"


def _rows(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(f"{path} line {reader.line_num} cannot be read ({error}); correct it") from error


def _may_be_decimal_commas(text: str) -> bool:
    """As in -0,125 or 3,050: no whole number is written -0 or 050."""
    return "." not in text and bool(re.search(r"^-0,\d|,0\d", text, re.M))


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan if cell.lower() in GAPS else None


def _samples(rows: Iterator[Row], width: int, path: Path) -> np.ndarray:
    values, gaps, doubtful, comma_is_decimal = array("d"), 0, None, False
    for line, cells in rows:
        if not any(cells):  # a gap if it has the table's shape and samples follow, else only spacing
            gaps += bool(values) and max(len(cells), 1) == width
            continue
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{path} line {line} has {len(cells)} cells where the first row has {width}; "
                "keep one table, with at most one row of names"
            )
        values.extend([math.nan] * gaps * width)
        gaps = 0
        for cell in cells[:width]:
            if (number := _number(cell)) is None:
                raise InputError(f"{path} line {line} has {cell[:40]!r} for a number; correct it, or empty the cell")
            values.append(number)
            if _GROUPED.fullmatch(cell):
                doubtful = doubtful or (line, cell)
            elif "," in cell:
                comma_is_decimal = True
    if doubtful and not comma_is_decimal:
        raise InputError(
            f"{path} line {doubtful[0]} has {doubtful[1]}, whose comma may mark decimals or thousands; "
            "save it with decimal points and no grouping"
        )
    return np.array(values).reshape(-1, width)


def _heading(cell: str) -> tuple[str, str]:
    """A channel's name and unit, from `name` or `name [unit]`."""
    if cell.startswith("'") and (_FORMULA.match(cell) or _number(cell[1:]) is not None):
        cell = cell[1:]
    match = _UNIT.fullmatch(cell)
    return (match[1], match[2]) if match else (cell, "")
