"""Which columns of a table of yields are maturities, and which ones, by their titles."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

from bayesvar.errors import InputError, warn

LONGEST = 100  # years
_NUMBER = r"(\d+(?:\.\d+)?)[ _-]?"
_YEARS = (
    "y(?:ears?|rs?)?|j(?:ahre?n?|aar|hr)?|a(?:ns?|nnees?|nos?|nn[oi]|r|rs)?|l(?:at|ata|et)?|rok[uy]?|"
    "r|vuotta|ev|yil|лет|года?|г|年|년"
)
_MONTHS = (
    "m(?:onths?|os?|ths?|onate?n?|ois|es(?:es|e|i)?|ies(?:iac|iace|iecy)?|aand(?:en)?|nd|an)?|kk|"
    "мес[а-я]*|[ヶケかカ个個]?月|개월"
)
_PER_YEAR = {_YEARS: 1, _MONTHS: 12, "w(?:eeks?|ks?|ochen?)?|sem(?:aines?|anas?)?|[週周]": 365 / 7}
_CODES: dict[str, float] = {
    r"(?:sven(?:y|py)|dgs|riflgfcy)(\d+)(?:_n\.b)?$": 1,
    r"riflgfcm(\d+)": 12,
}
_BARE = r"^(\d+(?:\.\d+)?)$"
_FORWARD = r"sven1?f|\bif_|forward"
_PAR = r"svenpy|\bpy_|\bpar\b"
_ZERO = r"sveny|\bsr_|spot|zero"
_TREASURY = r"^([\d.]+[ _](mo|month|yr)|dgs\d+(mo)?|riflgfc.*|(bc|cmt)_.*)$"
# A range of maturities, a difference of two, or a rate that is not a nominal yield.
_NO_YIELD = re.compile(
    r"(?<!\d)\d\d? ?([a-z]{1,5} ?)?(-|–|/|to|bis|vs\.?|minus) ?\d\d? ?[ymja]|\d+s\d+s|"
    r"spread|slope|break-?even|minus|over[ _]?\d|\d ?[a-z]* ?\+|\bt\d+y(\d+[my]|ff|ie)|"
    r"\d+y[ _]?\d+y"
)


def years_in(title: str) -> float | None:
    """Return the maturity in a title such as 10, 10Y, "3 mois", SR_1Y6M, BC_1_5MONTH or DGS10."""
    text = re.sub(r"(?<=\d),(?=\d)", ".", _plain(title.replace("½", ".5")))
    if _NO_YIELD.search(text):
        return None
    # Where a name cannot hold a point, an underscore stands for it.
    text = re.sub(r"(?<![\da-z])(\d)_(25|5|75)(?=[ _]?m|(?<=0_\d)|(?<=0_\d\d))", r"\1.\2", text)
    if re.search(r"(?<![\da-z])\d\d?_\d\d?[ _]?y", text):
        return None  # 1_5Y is a range as often as a year and a half
    for code, per_year in {_BARE: 1, **_CODES}.items():
        found = re.search(code, text)
        if found:
            return float(found[1]) / per_year
    years = 0.0
    for unit, per_year in _PER_YEAR.items():
        found = re.search(f"{_NUMBER}(?:{unit})(?![a-zа-я])", text)
        if found:
            years += float(found[1]) / per_year
    return years or None


def maturities_of(titles: Iterable[str], par: bool) -> dict[str, float]:
    """Return the years of the columns that hold that kind of rate, shortest first."""
    titles = list(titles)
    known = _rescaled({title: years for title in titles if (years := years_in(title))})
    known = {title: years for title, years in known.items() if years <= LONGEST}
    other_kind = f"{_FORWARD}|{_ZERO if par else _PAR}"
    real = [title for title in known if re.search(r"(?i)\btips\b|\breal\b|linker", title)]
    if 2 * len(real) < len(known):  # a few real yields beside a nominal curve
        known = {title: years for title, years in known.items() if title not in real}
    found = {x: years for x, years in known.items() if not re.search(other_kind, x.lower())}
    if not found:
        other = "leave --par (par=True) out" if par else "add --par (par=True)"
        remedy = (
            f"If they are of the other kind, {other}" if known else "Title them as in 3M or 10Y"
        )
        raise InputError(
            f"No column holds {'par yields' if par else 'zero rates'} of a maturity "
            f"(there are {', '.join(titles[:6])}). {remedy}."
        )
    by_years = {years: title for title, years in found.items()}
    for title, years in found.items():
        if by_years[years] != title:
            raise InputError(
                f"{title} and {by_years[years]} have the same maturity. Remove one from the file."
            )
    unread = [x for x in titles if x not in known and not re.match(r"(?i)beta|tau|sven", x)]
    if unread:
        warn(f"Not a maturity, so left out: {', '.join(unread)}.")
    as_the_treasurys = sum(bool(re.match(_TREASURY, title.lower())) for title in found)
    if not par and 2 * as_the_treasurys > len(found):
        warn(
            "These columns are titled as the US Treasury's, which are par yields, but were taken "
            "for zero rates. If they are the Treasury's, add --par (par=True)."
        )
    return {title: years for years, title in sorted(by_years.items())}


def _rescaled(years: Mapping[str, float]) -> dict[str, float]:
    """Return the maturities in years, where all the titles together show another unit."""
    numbers = set(years.values())
    padded = any(re.search(r"(?<![\d.])0\d\d(?!\d)", title) for title in years)
    if numbers and all(x % 25 == 0 for x in numbers) and (padded or max(numbers) > LONGEST):
        return {title: hundredths / 100 for title, hundredths in years.items()}
    if not all(re.match(_BARE, title.strip()) for title in years):
        return dict(years)
    usual_months = numbers & {12, 18, 24, 36, 48, 60, 120} and not numbers & {
        0.25,
        0.5,
        5,
        7,
        10,
        20,
    }
    if usual_months or max(numbers, default=0) > LONGEST:
        warn(
            f"The maturities {', '.join(list(years)[:8])} were taken for months. If they are "
            "years, title them as in 12Y."
        )
        return {title: months / 12 for title, months in years.items()}
    return dict(years)


def _plain(title: str) -> str:
    """Return it in lower case, with no accents on its Latin letters."""
    letters = unicodedata.normalize("NFKD", title.strip().lower())
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters)).replace("ı", "i")
