"""Reading events: a list of dates, or a table with any assets, kinds and times of day."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.data.exogenous.events import AFTER, BEFORE, EARNINGS, UNKNOWN, Events, in_order
from bayesvar.errors import InputError, say
from bayesvar.files.cells import load_sheets
from bayesvar.files.dates import looks_like_date
from bayesvar.files.exogenous.subjects import Subjects, source_of
from bayesvar.files.given import is_path
from bayesvar.files.numbers import Row, clean
from bayesvar.files.positions.listing import Listing
from bayesvar.files.table import cell_at, is_blank, is_comment

OTHER = "event"  # the kind of those that have none, and are no earnings
MOST_KINDS = 6
QUARTERLY = 60  # days between events with no kind, from which they are taken for earnings
# Exchanges close between these hours of their own time, so a clock time there settles nothing.
FIRST_CLOSE = 15.0
LAST_CLOSE = 17.75
NEW_YORK_CLOSE = 16.0

_TITLES = {
    "asset": "asset|ticker|symbol|series|stock|company|instrument|security",
    "kind": "kind|type|event|event type|category",
    "timing": "timing|time|time of day|when|hour|session|(report|earnings call|release) time",
    "date": r"(report(ed)?|earnings|event|announcement|release)? ?dates?|day|datetime|timestamp",
}
_TIMINGS = {
    BEFORE: r"bmo|dmh|am|morning|open|(before|pre|during)( ?(the|market|open|close|hours))*",
    AFTER: r"amc|pm|evening|close|(after|post)( ?(the )?(market|close|hours))*",
    UNKNOWN: r"|tns|tas|tbd|tba|unknown|unspecified|(time )?not supplied",
}
_EARNINGS = r".*\bearnings?\b.*|(quarterly |annual |interim |q[1-4] )?(results|report)\W*"


def read_events(given: object, subjects: Subjects, known: Events | None, aloud: bool) -> Events:
    """Read a table or a file of events. Rows with no kind take theirs from the `known` ones."""
    where = str(given) if is_path(given) else "The events"
    try:
        listing = _in_file(str(given)) if is_path(given) else _in_python(given)
        roles = _roles(listing)
        table = _with_kinds(_with_assets(_table(listing, roles), subjects), subjects, known)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    found = Events(in_order(table), source=source_of(given))
    if aloud and is_path(given):
        read = [f"{listing.title(k)!r} as {role}" for role, k in roles.items()]
        unread = [
            repr(listing.title(k)) for k in range(len(listing.columns)) if k not in roles.values()
        ]
        left = f"; not {', '.join(unread)}" * bool(unread)
        say(f"Read {where}, with {', '.join(read)}{left}. {found.describe()}")
    return found


def _in_file(path: str) -> Listing:
    sheets = [x for x in load_sheets(path, [], None) if any(map(_has_a_date, x.rows))]
    if len(sheets) != 1:
        raise InputError(f"it needs one table with a column of dates, and has {len(sheets)}.")
    (sheet,) = sheets
    numbered = zip(sheet.lines, sheet.rows, strict=True)
    rows = {line: row for line, row in numbered if not (is_blank(row) or is_comment(row))}
    first = next(line for line, row in rows.items() if _has_a_date(row))
    above = [row for line, row in rows.items() if line < first]
    titled = [row for row in above if any(_role_of(clean(cell)) for cell in row)] or above
    header = titled[-1] if titled else []
    start = next((line for line, row in rows.items() if row is header), first - 1)
    body = {line: row for line, row in rows.items() if line > start}
    width = max(map(len, body.values()))
    columns = [[cell_at(row, k) for row in body.values()] for k in range(width)]
    return Listing([clean(cell) for cell in header], columns, list(body), sheet)


def _has_a_date(row: Row) -> bool:
    return any(map(looks_like_date, row))


def _in_python(given: object) -> Listing:
    try:
        frame = _as_frame(given)
    except (ValueError, TypeError):
        raise InputError("give dates, a table with a column of them, or a dict by asset.") from None
    if frame.empty:
        raise InputError("there is no date. Give at least one, or leave events= out.")
    return Listing.of_frame(frame)


def _as_frame(given: object) -> pd.DataFrame:
    """Return events as a table, whether they come as dates, a dict or an indicator by day."""
    if isinstance(given, Mapping) and "date" not in map(_role_of, map(str, given)):
        key = "kind" if any(re.fullmatch(_EARNINGS, str(x).lower()) for x in given) else "asset"
        parts = [_as_frame(dates).assign(**{key: name}) for name, dates in given.items()]
        return pd.concat(parts, ignore_index=True)
    if isinstance(given, pd.Series) and isinstance(given.index, pd.DatetimeIndex):
        if given.dtype.kind in "biuf":  # an indicator by day
            given = given.index[given.fillna(0).to_numpy() != 0]
        elif given.dtype.kind != "M":
            is_timing = given.astype(str).map(_timing_in_words).notna().all()
            title = given.name if _role_of(str(given.name)) else "timing" if is_timing else "kind"
            given = given.rename(title).to_frame()
    if isinstance(given, pd.DataFrame | Mapping):
        frame = pd.DataFrame(given)
        is_dated = isinstance(frame.index, pd.DatetimeIndex)
        is_dated &= "date" not in map(_role_of, map(str, frame.columns))
        frame = frame.rename_axis("date") if is_dated else frame
        frame = frame.reset_index(drop=not any(frame.index.names))
    else:
        rows = list(given) if pd.api.types.is_list_like(given) else [given]  # type: ignore[call-overload]
        is_table = any(isinstance(row, Mapping | tuple | list) for row in rows)
        frame = pd.DataFrame(rows) if is_table else pd.DataFrame({"date": rows})
    return _in_local_time(frame)


def _in_local_time(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop time zones. Events after New York's close are moved past every other close too."""
    frame = frame.copy()
    for name, column in frame.items():
        zone = getattr(column.dtype, "tz", None)
        if zone:
            local = column.dt.tz_localize(None)
            is_late = (local.dt.hour >= NEW_YORK_CLOSE) & (
                str(zone) in ("America/New_York", "US/Eastern")
            )
            frame[name] = local.mask(is_late, local.dt.normalize() + pd.Timedelta(hours=LAST_CLOSE))
    return frame


def _role_of(title: str) -> str | None:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", title)
    plain = " ".join(re.findall("[a-z]+", spaced.lower()))
    return next((role for role, names in _TITLES.items() if re.fullmatch(names, plain)), None)


def _roles(listing: Listing) -> dict[str, int]:
    """Return the number of each role's column. One of text must have a role, as it could matter."""
    filled = [k for k in range(len(listing.columns)) if any(listing.texts(k))]
    roles: dict[str, int] = {}
    dated = [k for k in filled if listing.holds_dates(k)]
    for k in filled:
        role = _role_of(cell_at(listing.titles, k) or "")
        if dated == [k]:
            role = "date"
        elif role is None and k not in dated and not listing.holds_numbers(k):
            if re.search("(?i)note|comment|remark|description|name", listing.title(k)):
                continue
            raise InputError(
                f"nothing would use its {listing.title(k)!r}. Remove that, or name it asset, kind, "
                "timing or note."
            )
        if role and roles.setdefault(role, k) != k:
            raise InputError(f"two of its columns give the {role}. Keep one.")
    if "date" not in roles:
        raise InputError("it needs one column of dates. Name that date.")
    return roles


def _table(listing: Listing, roles: Mapping[str, int]) -> pd.DataFrame:
    stamps = listing.days(roles["date"])
    for row in np.flatnonzero(np.isnat(stamps))[:1].tolist():
        raise InputError(f"{listing.place(row)} has no date. Fill that in, or remove the row.")
    days = stamps.astype("datetime64[D]")
    texts = {x: listing.texts(roles[x]) if x in roles else [""] * days.size for x in _TITLES}
    timings = _by_the_clock((stamps - days) / np.timedelta64(1, "h"))
    for row, text in enumerate(texts["timing"]):
        timing = _timing_in_words(text)
        if timing is None:
            raise InputError(
                f"the time {text!r} on {listing.place(row)} is not understood. Write before or "
                "after (the close), BMO or AMC, or the exchange's own time, as 16:30."
            )
        timings[row] = timing or timings[row]
    kinds = [" ".join(text.lower().split()) for text in texts["kind"]]
    kinds = [EARNINGS if re.fullmatch(_EARNINGS, kind) else kind for kind in kinds]
    columns = {"day": days.astype(np.int64), "asset": texts["asset"], "kind": kinds}
    return pd.DataFrame(columns | {"timing": timings.tolist()})


def _by_the_clock(hours: Array) -> Array:
    """Say from its hour whether each event is before the close. Midnight means no time is given."""
    is_early = (hours > 0) & (hours < FIRST_CLOSE)
    return np.select([is_early, hours >= LAST_CLOSE], [BEFORE, AFTER], UNKNOWN).astype(object)


def _timing_in_words(text: str) -> str | None:
    clock = re.fullmatch(r"(?i)(\d\d?):(\d\d)(?::\d\d)? ?(am|pm)?", text.strip())
    if clock:
        hour = int(clock[1]) % 12 + 12 * (clock[3].lower() == "pm") if clock[3] else int(clock[1])
        return str(_by_the_clock(np.array(hour + int(clock[2]) / 60)))
    plain = " ".join(re.findall(r"\w+", text.lower().replace("_", " "))).removeprefix("time ")
    return next((x for x, words in _TIMINGS.items() if re.fullmatch(words, plain)), None)


def _with_assets(table: pd.DataFrame, subjects: Subjects) -> pd.DataFrame:
    """Spell the assets as the study does. A book keeps the others' events, for a later trade."""
    named = [name for name in dict.fromkeys(table["asset"]) if name]
    found = {name: own for name in named if (own := subjects.named(name))}
    series = subjects.first
    # A series that is called Close may be anyone's, but not one that is called by a ticker.
    is_anonymous = not series.instrument and not series.name.isupper()
    if len(named) == 1 and subjects.is_one_series and is_anonymous:
        found = found or {named[0]: series.name}
    if named and not found:
        raise InputError(
            f"its assets ({', '.join(named[:5])}) are none of the run's ({subjects.in_words()}). "
            "Name them alike, or give one asset's rows alone."
        )
    table = table.assign(asset=[found.get(name, name) for name in table["asset"]])
    return table if subjects.first.is_book else table[table["asset"].isin(["", *found.values()])]


def _with_kinds(table: pd.DataFrame, subjects: Subjects, known: Events | None) -> pd.DataFrame:
    """Give each row with no kind that of the run's like rows, or one by how often they come."""
    for asset, rows in table[table["kind"] == ""].groupby("asset"):
        gaps = np.diff(np.unique(rows["day"]))
        is_quarterly = not gaps.size or np.median(gaps) >= QUARTERLY
        kind = EARNINGS if is_quarterly and (asset or subjects.is_one_series) else OTHER
        if known:
            like = known.table[(known.table["asset"] == asset) | subjects.is_one_series]
            kind = like["kind"].iloc[0] if like["kind"].nunique() == 1 else kind
        table.loc[rows.index, "kind"] = kind
    if subjects.first.is_book and ((table["kind"] == EARNINGS) & (table["asset"] == "")).any():
        raise InputError("in a book, earnings need their asset. Add a column asset.")
    count = table["kind"].nunique()
    if count > MOST_KINDS:
        raise InputError(
            f"it has {count} kinds, and each one's effect must be learned. Group them into at "
            f"most {MOST_KINDS}, as in earnings and central bank."
        )
    return table
