"""The account of how a series was read from its files."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

_KINDS = {"prices": "prices", "pnl": "profits", "level": "levels"}
MOST_LISTED = 5  # columns that were read alike, and still get a line each


@dataclass(frozen=True)
class Reading:
    """Where a series was found in its files, and what was taken and skipped there."""

    files: list[str]  # as the user named them
    column: str  # what selects the series again
    input: str
    values: int
    first: str | None
    last: str | None
    missing: int
    skipped: dict[str, int]  # rows, by the reason
    format: str
    sheet: str | None
    decimal: str | None
    date_order: str | None
    paths: list[str] = field(default_factory=list)  # where an update finds the files
    ranges: str | None = None  # where the high and low are from, or why they are not used

    def __str__(self) -> str:
        return self.described(f"column {self.column!r}")

    def described(self, columns: str) -> str:
        files = self.files
        where = files[0] if len(files) == 1 else f"{len(files)} files, {files[0]} to {files[-1]}"
        details = [] if self.format in ("utf-8", "workbook", "Parquet", "Stata") else [self.format]
        details += [f"sheet {self.sheet!r}"] if self.sheet else []
        details += ["decimal comma"] if self.decimal == "," else []
        details += [f"dates as {self.date_order}"] if self.date_order else []
        kind = _KINDS.get(self.input, f"{self.input} returns")
        span = f"{self.first} to {self.last}" if self.first else "no dates (taken as oldest first)"
        skipped = ", ".join(f"{count:,} {reason}" for reason, count in self.skipped.items())
        where += f" ({', '.join(details)})" if details else ""
        kind += f" {self.ranges}" if self.ranges else ""
        return (
            f"Read {where}: {columns} as {kind}, "
            f"{self.values:,} values, {span}; rows skipped: {skipped or 'none'}."
        )


def in_few_lines(readings: Sequence[Reading]) -> list[str]:
    """Return a line for each reading, or one for many columns that were read alike."""
    alike = defaultdict(list)
    for reading in readings:
        alike[str(replace(reading, column=""))].append(reading)
    lines: list[str] = []
    for first, *others in alike.values():
        if len(others) < MOST_LISTED:
            lines += map(str, [first, *others])
        else:
            span = f"{len(others) + 1} columns, {first.column!r} to {others[-1].column!r},"
            lines.append(first.described(span))
    return lines


def in_one_line(readings: Sequence[Reading]) -> str:
    """Sum up series that are read again, as they have been before."""
    if len(readings) == 1:
        return str(readings[0])
    files = list(dict.fromkeys(file for each in readings for file in each.files))
    where = (
        ", ".join(files) if len(files) <= 3 else f"{len(files)} files, {files[0]} to {files[-1]}"
    )
    ends = sorted({each.last for each in readings if each.last})
    span = f", up to {ends[-1]}" if ends else ""
    return f"Read {where}: {len(readings):,} series{span}."
