"""Decode a text file and split its lines into cells."""

import codecs
import csv
import re
from pathlib import Path

from ..._runtime.memory import require_memory
from ..tables.dates import looks_like_date
from ..tables.numbers import is_missing, is_number
from ..tables.table import sample_of

Line = tuple[int, str]

SPACES = " "

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_COMMENT = re.compile(r"\s*(#(?!N/A|DIV/0|VALUE|NUM|REF|NAME)|%|!|//)")
_WORD = re.compile(r"""("[^"]*"|'[^']*'|[^ \t]+(?: +[(\[][^)\]]*[)\]])?)""")
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")
# A cell costs about this much as a Python string in a list, for each byte that it had.
_GROWTH = 30


def read_lines(path: Path) -> list[Line]:
    """Return the lines that are not blank, each with its number."""
    size = path.stat().st_size
    require_memory(size * _GROWTH, "parsing it", size // 10, "Convert it to .npy or netCDF")
    data = path.read_bytes()
    encoding = encoding_of(data)
    if encoding == "cp1252":
        return numbered(data.removeprefix(codecs.BOM_UTF8).decode(encoding, errors="replace"))
    try:
        return numbered(data.decode(encoding))
    except UnicodeDecodeError:
        raise ValueError("it holds binary data, or is cut short; export it as plain text") from None


def numbered(text: str) -> list[Line]:
    """Return a text's lines that are not blank, each with its number."""
    text = _INVISIBLE.sub("", text)
    if "\0" in text:
        number = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {number} holds binary data; export the file as plain text")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    return [(number, line) for number, line in enumerate(lines, 1) if line.strip()]


def encoding_of(data: bytes) -> str:
    """Return the encoding of a file that starts with these bytes."""
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return encoding
    head = data[:4096]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess can only garble a name.
        return "cp1252"
    return "utf-8"


def is_comment(line: str) -> bool:
    """Tell whether a line starts with a comment sign."""
    return _COMMENT.match(line) is not None


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, without quotes or padding."""
    line = line.partition(" # ")[0] if '"' not in line else line
    if delimiter == SPACES:
        return [word.strip("\"'").strip() for word in _WORD.findall(line)]
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip().strip("'") for cell in cells]


def join_quoted(lines: list[Line]) -> list[Line]:
    """Join the lines of a quoted cell that runs over a few of them."""
    joined, position = [], 0
    while position < len(lines):
        number, line = lines[position]
        position += 1
        if line.count('"') % 2 and re.search(r'(^|[,;\t|])"[^"]*$', line):
            ahead = [text for _, text in lines[position : position + 5]]
            end = next((i for i, text in enumerate(ahead) if text.count('"') % 2), None)
            if end is None:
                raise ValueError(f"line {number} opens a quote that is not closed; close it")
            line = " ".join([line, *ahead[: end + 1]])
            position += end + 1
        joined.append((number, line))
    return joined


def is_datum(cell: str) -> bool:
    """Tell whether a cell is a number or a date."""
    return is_number(cell) or looks_like_date(cell)


def find_delimiter(lines: list[Line]) -> str:
    """Return the delimiter under which most cells are numbers or dates."""
    sample = [line for _, line in sample_of(lines)]
    rows = {mark: [split(line, mark) for line in sample] for mark in ("\t", ";", "|", ",", SPACES)}
    # Titles and headers have no say.
    data = [i for i in range(len(sample)) if any(_is_data(rows[mark][i]) for mark in rows)]

    # These three are never part of a number, so finding one between cells settles it.
    for mark in "\t;|":
        parted = sum(_is_data(rows[mark][i]) and _is_parted(rows[mark][i]) for i in data)
        if parted > len(data) / 2:
            return mark

    def score(mark: str) -> int:
        cells = (cell for i in data for cell in rows[mark][i] if not is_missing(cell))
        return sum(1 if is_datum(cell) else -1 for cell in cells)

    return max((",", SPACES), key=score)


def _is_data(cells: list[str]) -> bool:
    return any(map(is_datum, cells))


def _is_parted(cells: list[str]) -> bool:
    return len(cells) > 1 and not any(cell.endswith(",") for cell in cells[:1])
