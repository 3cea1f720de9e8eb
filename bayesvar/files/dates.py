"""Reading a column of dates, however they are spelled."""

import datetime as dt
import re
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayesvar.aliases import Array
from bayesvar.errors import InputError
from bayesvar.files import words
from bayesvar.files.numbers import LONGEST_VALUE, BadCell, Cell, clean
from bayesvar.settings import DATE_ORDERS

_CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([AaPp]\.?[Mm]\.?(?![A-Za-z]))?"
_ZONE = r"\s*((?:Z|[A-Z]{2,5})?\s*(?:[-+]\d\d?(?::?\d\d)?(?!\d))?)"
_TIME = re.compile(rf"(?:^|[T_]|[,;]?\s){_CLOCK}{_ZONE}")
_UTC = ("Z", "UTC", "GMT", "+00:00", "+0000", "+00")
_EPOCH = dt.date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = dt.date(1899, 12, 30).toordinal() - _EPOCH
_STATA_EPOCH = dt.date(1960, 1, 1).toordinal() - _EPOCH
_MATLAB_EPOCH = -366 - _EPOCH
_KOREAN = str.maketrans("년월일", "年月日")
_ERAS = {"令和": 2018, "R": 2018, "平成": 1988, "H": 1988, "昭和": 1925, "S": 1925, "": 1911}

_ISO_DATE = re.compile(r"(19|20)[0-9]{2}-[0-9]{2}-[0-9]{2}")  # the commonest spelling
_PRICE = re.compile(r"-?[0-9]{1,3}\.[0-9]+")  # the commonest cell, and quick to rule out


class Stamps(NamedTuple):
    """A column of dates, each as a day and a time of day."""

    days: Array  # since 1970, on the local calendar
    seconds: Array  # into that day
    order: str | None = None  # of day, month and year, where the spelling leaves it open
    utc: bool = False


def looks_like_date(cell: Cell) -> bool:
    """Tell by its shape alone whether a cell is a date.

    Bare numbers other than YYYYMMDD need the context of their column.
    """
    if isinstance(cell, dt.date):
        return True
    text = clean(cell)
    if len(text) > LONGEST_VALUE or _PRICE.fullmatch(text):
        return False
    text = _day_text(_with_colons(text)).strip()
    if text.isdigit():
        return bool(re.fullmatch(r"(1[89]|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])", text))
    return len(text) < 48 and _fields(text) is not None


def looks_like_time(cell: Cell) -> bool:
    return isinstance(cell, dt.time | dt.timedelta) or bool(_TIME.fullmatch(clean(cell)))


def parse_times(cells: list[Cell]) -> Array:
    """Sort keys within a day, from clock times or from numbers such as 93000."""
    keys = np.zeros(len(cells))
    for row, cell in enumerate(cells):
        text = clean(cell)
        match = _TIME.search(text)
        if match:
            keys[row] = _seconds(match)
        elif re.fullmatch(r"\d+(\.\d+)?", text):
            keys[row] = float(text)
        elif text:
            raise BadCell(row, f"{text!r} is not a time of day. Write it as HH:MM.")
    return keys


def parse_dates(cells: list[Cell], order: str | None, usual_order: str | None) -> Stamps:
    """Read a column of dates. `order` is the user's, and `usual_order` only settles a tie."""
    if all(isinstance(cell, str) and _ISO_DATE.fullmatch(cell) for cell in cells):
        with suppress(ValueError):  # a day that does not exist is named below
            days = np.array(cells, "datetime64[D]").astype(np.int64)
            return Stamps(days, np.zeros(len(cells)), order)
    return _in_any_spelling(cells, order, usual_order)


def _in_any_spelling(cells: list[Cell], order: str | None, usual_order: str | None) -> Stamps:
    texts = []
    seconds = np.zeros(len(cells))
    zones = set()
    for row, cell in enumerate(cells):
        text = _with_colons(clean(cell))
        if ":" in text and (match := _TIME.search(text)):
            seconds[row] = _seconds(match)
            text = text[: match.start()] + text[match.end() :]
            zones.add(match[5].strip())
        texts.append(text.strip())
    spellings = {text: code for code, text in enumerate(dict.fromkeys(texts))}
    codes = np.array([spellings[text] for text in texts])
    readings = {
        each: np.array([_day(text, each) for text in spellings])[codes]
        for each in ([order] if order else DATE_ORDERS)
    }
    complete = {each: days for each, days in readings.items() if not np.isnan(days).any()}
    if not complete:
        failures = min((np.isnan(days) for days in readings.values()), key=np.sum)
        row = int(failures.argmax())
        raise BadCell(
            row, f"{clean(cells[row])!r} is not a date spelled like the others. Correct it."
        )
    chosen = _choose(complete, usual_order, texts)
    open_order = any(not np.array_equal(days, complete[chosen]) for days in readings.values())
    days = complete[chosen].astype(np.int64)
    if open_order and any(isinstance(cell, dt.date) for cell in cells) and _disorder(days):
        raise InputError(
            "its dates are part text and part spreadsheet dates, and out of order: the "
            "spreadsheet probably swapped days and months. Use the original file."
        )
    utc = bool(zones) and zones <= set(_UTC)
    return Stamps(days, seconds, chosen if open_order else order, utc)


def from_numbers(values: Array) -> Stamps | None:
    """Read serial days, YYYYMM, YYYYDDD, YYYYMMDDhhmm[ss], or epoch time in seconds or finer."""
    typical = float(np.median(np.abs(values)))
    serial = 5_000 < typical < 80_000 and 0 <= values.min() <= values.max() < 120_000
    if serial and not _are_spelled(values):
        days, seconds = np.divmod(np.round(values * 86_400), 86_400)
        # Spreadsheets count from 1899, R from 1970 and Stata from 1960. A wrong one has weekends.
        starts = [_EXCEL_EPOCH] if days.max() > -_EXCEL_EPOCH else [0, _EXCEL_EPOCH, _STATA_EPOCH]
        start = min(starts, key=lambda x: np.sum((days + x + 3) % 7 >= 5))
        return Stamps(days.astype(np.int64) + start, seconds)
    if not np.isfinite(values).all() or not values.min() > -1e3 * typical:
        return None
    if 720_000 < values.min() <= values.max() < 750_000 and not _are_spelled(values):
        days, seconds = np.divmod(np.round(values * 86_400), 86_400)
        return Stamps(days.astype(np.int64) + _MATLAB_EPOCH, seconds)
    stamps = _year_and_count(values)
    if stamps:
        return stamps
    for clock in (10**4, 10**6):
        day, time = np.divmod(values, clock)
        if 1.9e7 < typical / clock < 2.1e7:
            days = np.array([_day(f"{x:.0f}", "ymd") for x in day])
            if not np.isnan(days).any():
                return Stamps(days.astype(np.int64), time)
    for unit in (1, 10**3, 10**6, 10**9):
        if 1e8 < typical / unit < 4e9 and values.max() / unit < 9e9:
            days, seconds = np.divmod(values / unit, 86_400)
            return Stamps(days.astype(np.int64), seconds, utc=True)
    return None


def _are_spelled(values: Array) -> bool:
    """Tell whether numbers spell dates, as 70131 may, having lost its leading zero.

    Serial days read that way soon reach a day 32, or a month 13.
    """
    texts = [f"{x:.0f}" for x in values[:400]]
    return len(set(texts)) > 31 and run_in_sequence(texts)


def _year_and_count(values: Array) -> Stamps | None:
    """Read months that follow one another, such as 192607, or days of the year, as 2024061."""
    for unit, most, step in ((100, 12, "M"), (1000, 366, "D")):
        years, counts = np.divmod(values, unit)
        if ((years > 1800) & (years < 2200) & np.isin(counts, range(1, most + 1))).all():
            firsts = (
                (years.astype(int) - 1970).astype("datetime64[Y]").astype(f"datetime64[{step}]")
            )
            when = firsts + (counts.astype(int) - 1)
            steps = np.diff(np.unique(when).astype(int))
            if step == "D" or (steps.size >= 12 and np.isin(steps, (1, 3)).all()):
                return Stamps(when.astype("datetime64[D]").astype(np.int64), np.zeros(values.size))
    return None


def run_in_sequence(texts: list[str]) -> bool:
    """Tell whether these are dates in some order of their parts, as 01032024 and 04032024 are."""
    for order in DATE_ORDERS:
        days = np.array([_day(text, order) for text in texts])
        steps = np.abs(np.diff(np.unique(days)))
        valid = steps.size >= 2 and not np.isnan(days).any()
        if valid and _disorder(days) <= 0.05 * days.size and np.median(steps) <= 31:
            return True
    return False


def trading_days(stamps: Stamps) -> Array:
    """Return the local days of UTC stamps.

    East of Greenwich, local midnight is the day before in UTC, so weeks run Sunday to Thursday.
    """
    late = stamps.seconds >= 10 * 3600
    weekdays = set(((stamps.days[late] + 3) % 7).tolist())
    daily = np.unique(stamps.seconds).size <= 3
    shifted = stamps.utc and daily and 6 in weekdays and not weekdays & {4, 5}
    return stamps.days + late if shifted else stamps.days


def _seconds(match: re.Match[str]) -> float:
    hour = int(match[1])
    if match[4]:
        hour = hour % 12 + 12 * (match[4][0] in "Pp")
    return 3600 * hour + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))


def _with_colons(text: str) -> str:
    """Put colons into the clock time of 20240220 170000 or 20240220T170000."""
    if text[8:9] not in (" ", "T") or not text[:8].isdigit():
        return text
    return re.sub(r"^(\d{8})[ T](\d\d)(\d\d)(\d\d)(?!\d)", r"\1 \2:\3:\4", text)


def _day_text(text: str) -> str:
    return _TIME.sub("", text, 1) if ":" in text else text


@lru_cache(maxsize=65536)
def _fields(text: str) -> tuple[tuple[str, ...], int | None] | None:
    """Return a date's groups of digits and any named month, or None if it has no date's shape."""
    text = re.sub(r"(?<=\d{4}-\d\d-\d\d)(Z|[-+]\d\d:\d\d)$", "", text)
    # Japan counts years by its emperors, and Taiwan from 1912.
    era = re.match(r"(?:(令和|平成|昭和|[RHS])\s?(\d\d?)|()(1[0-3]\d))(?=[./年]\d+[./月]\d)", text)
    if era:
        text = str(_ERAS[era[1] or ""] + int(era[2] or era[4])) + text[era.end() :]
    text = re.sub(r"(?<=\d)([년월일年月])\s*", lambda x: x[1].translate(_KOREAN), text).strip()
    digits = tuple(re.findall(r"[0-9]+", text))
    names = re.findall(r"[^\W\d_]+", words.fold(text))
    months = [words.MONTH_NUMBERS[name] for name in names if name in words.MONTH_NUMBERS]
    if len(names) > 4 or any(len(group) not in (1, 2, 4) for group in digits):
        return None
    if months and (len(digits) == 2 or [len(group) for group in digits] == [4]):
        return digits, months[-1]  # an earlier match is a weekday, such as Spanish "mar"
    weekday = r"(?:[^\W\d]{2,12}\.?,?\s)?"
    suffix = r"\.?\s?(?:日|[rг]\.?|\(?[^\W\d]{2,9}\)?)?"
    if re.fullmatch(rf"{weekday}\d+([-/. _]|[-.] |[年月])\d+(?:\1|月)\d+{suffix}", text):
        return digits, None
    return ((*digits, "1"), None) if re.fullmatch(r"\d{4}[-/]\d\d", text) else None


def _day(text: str, order: str) -> float:
    """Return days since 1970, or NaN. A leading year or a month's name overrides `order`."""
    if len(text) > LONGEST_VALUE:
        return np.nan
    if text.isascii() and text.isdigit() and len(text) in (5, 6, 7, 8):
        text = text.zfill(len(text) + len(text) % 2)
        year_first = len(text) == 8 and (order == "ymd" or looks_like_date(text))
        a, b = (4, 6) if year_first else (2, 4)
        text = f"{text[:a]}-{text[a:b]}-{text[b:]}"
    digits, month = _fields(text) or ((), None)
    if len(digits) == 1:
        digits = (*digits, "1")
    if not digits:
        return np.nan
    if len(digits[0]) == 4:
        order = "ymd"
    elif month and len(digits[1]) == 4:
        order = "dmy"
    if len(digits) != (2 if month else 3):
        return np.nan
    part = dict(zip(order.replace("m", "") if month else order, digits, strict=True))
    year = int(part["y"])
    if len(part["y"]) == 2:
        year += 2000 if year + 2000 <= dt.date.today().year + 1 else 1900
    try:
        day = dt.date(year, month or int(part["m"]), int(part["d"]))
    except ValueError:
        return np.nan
    return day.toordinal() - _EPOCH if 1600 < year < 2300 else np.nan


def _disorder(days: Array) -> int:
    steps = np.diff(days)
    return int(min((steps < 0).sum(), (steps > 0).sum()))


def _choose(readings: dict[str, Array], usual: str | None, texts: list[str]) -> str:
    """Return, of the orders that give valid dates, the one under which the rows run in sequence."""
    steps = {k: np.median(np.abs(np.diff(np.unique(x)))) for k, x in readings.items() if np.ptp(x)}
    if len(set(texts)) > 2 and min(steps.values(), default=np.inf) <= 7:  # and so not a year apart
        readings = {k: x for k, x in readings.items() if steps.get(k, 0) < 360}
    best = min(readings, key=lambda each: _disorder(readings[each]))
    rivals = [
        each
        for each, days in readings.items()
        if not np.array_equal(days, readings[best])
        and _disorder(days) <= 3 * _disorder(readings[best])
    ]
    if not rivals:
        return best
    if usual in readings:
        return str(usual)
    row = int((readings[best] != readings[rivals[0]]).argmax())
    one, other = (np.datetime64(int(readings[x][row]), "D") for x in (best, rivals[0]))
    raise BadCell(
        row,
        f"the date {texts[row]!r} could be {one} or {other}, and no other row settles the order "
        f"of day and month. Add --date-order {best} or --date-order {rivals[0]}.",
    )
