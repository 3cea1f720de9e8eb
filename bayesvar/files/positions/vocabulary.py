"""What the titles and the cells of brokers' and funds' tables mean."""

import re
from collections.abc import Sequence
from functools import lru_cache

from bayesvar.books.rows import COLUMNS, TERMS
from bayesvar.files import words
from bayesvar.files.numbers import clean
from bayesvar.market.currencies import TRADED

# Roles, beside the columns of a book.
AMOUNT = "amount"  # money or units: the columns beside it tell which
VALUE = "value"
PRICE = "price"
FACE = "face"
PURCHASED = "purchase date"
STATUS = "status"
CLOSED = "closing date"
LONGS = "long quantity"
SHORTS = "short quantity"
ASIDE = "aside"  # known to change no figure
SIZE_ROLES = ("quantity", FACE, LONGS, AMOUNT, VALUE, "weight")

_DATE = "date|dates|datum|data|fecha|dato|day|datetime|timestamp|time|as of|日期|日付"
_IDENTIFIERS = (
    "asset|ticker|symbol|symbole|simbolo|tic|代码|コード",
    "isin|cusip|sedol|wkn|ric|figi|permno|code|identifier|security id|id",
    "security|instrument|stock|holding|holdings|contract|investment|bond|wertpapier|titre|valeur|"
    "titolo|walor|銘柄",
    "name|product|produkt|description|fund|company|issuer|bezeichnung|libelle|nazwa|nombre",
)
# The first pattern that is found among a title's words gives its role.
_TITLES = {
    "maturity": "maturity|matures|redemption date|falligkeit|endfalligkeit|echeance|vencimiento|"
    "scadenza|wykupu",
    "expiry": "expiry|expiration|expires|exp date|verfall",
    "strike": "strike|exercise price|basispreis",
    "frequency": "frequency|freq|(payments|coupons) per year",
    PURCHASED: f"(purchase|purchased|acquisition|buy|open|opening|entry|lot) ({_DATE})|"
    f"({_DATE}) (acquired|purchased|bought|opened|of purchase|d achat|zakupu)|acquired|"
    "purchased|opened|kaufdatum",
    CLOSED: f"(close|closing|sell|sale|exit) ({_DATE})|({_DATE}) (sold|closed)",
    ASIDE: "available|benchmark|active|target|coupon type|"
    "cost|costs|basis|gain|gains|loss|pnl|p l|pl|profit|change|chg|unreali[sz]ed|"
    "reali[sz]ed|return|yield|ytm|ytw|fee|fees|comm|commissions?|tax|accrued|accrual|duration|"
    "income|high|low|beta|eps|volume|outstanding|market cap|earnings|p e|order id|order no|"
    f"(settle|settlement|process|value|ex|pay|price|pricing|issue|coupon|quote) ({_DATE})|"
    "(trade|transaction|account|order|exec|execution) (id|no|number|ref)|reference|"
    "account name|einstand|einstandswert|gewinn|gebuhr|gebuhren|valuta date|order type|"
    "(avg|average|purchase|open|entry|buy|limit|previous|prev) (price|close)|price paid|kaufkurs|"
    "einstandskurs|rating|location|account type|^open$|^result$",
    "coupon": "coupon|cpn|kupon|zinssatz|cupon|cedola|interest rate",
    "multiplier": "multiplier|mult|multiplikator|(contract|lot) size|point value|"
    "(contract|price|value) factor|units per contract",
    "fx": "fx|exchange rate|wechselkurs|devisenkurs",
    "currency": "currency|ccy|curr|cur|crncy|wahrung|waehrung|devise|divisa|moneda|waluta|通貨",
    "date": _DATE,
    "side": "side|direction|action|activity|long short|l s|b s|buy sell|buy or sell|richtung|"
    "sens|strona|operation|trans code|(transaction|trade|position) (type|code)|^transaction$",
    "type": "type|(asset|security) (class|category)|put call|call put|typ|gattung",
    STATUS: "status|state",
    "underlying": "underlying|underlier|basiswert",
    "weight": "weight|weights|weighting|wt|allocation|waga|gewicht|gewichtung|poids|peso|"
    "(%|percent|pct) (of )?(net )?(assets|account|acct|portfolio|fund|nav|total|holdings)|"
    "(portfolio|holding) (%|percent)",
    PRICE: "price|px|last|close|closing|mark|nav|kurs|cours|precio|prezzo|cena|koers|価格",
    FACE: "face|nominal|nominale|nominalwert|nennwert|par|principal",
    "quantity": "quantity|quantities|qty|shares|units|contracts|lots|filled|executed|ilosc|"
    "liczba|anzahl|stuck|stucke|stueck|stuckzahl|menge|bestand|quantite|cantidad|"
    "quantita|aantal|antal|数量|株数",
    VALUE: "^total$|value|val|mv|money|exposure|notional|proceeds|consideration|kwota|wartosc|wert|"
    "marktwert|kurswert|betrag|montant|valorisation|valor|valore|waarde",
    AMOUNT: "position|positions|pos|amount|balance",
    "asset": "|".join(_IDENTIFIERS),
}
_PATTERNS = {role: re.compile(rf"(?<!\S)(?:{each})(?!\S)") for role, each in _TITLES.items()}
_OF_THE_PRICE = re.compile("local|market|trading|price|listing|quote|instrument|security|primary")
_OF_THE_ACCOUNT = re.compile("base|account|report|settle|result|total|fund|portfolio")
_FILLERS = re.compile(r"\b(the|of|in|no|number|total|net|current|market|mkt|held|trade)\b|%")

_LONG = (
    r"long|l|b|buy|bought|bot|purchase|purchased|cover|bto|btc|reinvest\w*|kauf|achat|compra|"
    "acquisto|koop|kupno|kopt?|kjop|k|c|买入|買"
)
_SHORT = (
    "short|s|ss|sell|sold|sld|sale|sto|stc|verkauf|vente|venta|vendita|verkoop|sprzedaz|salt|salj|"
    "salg|v|卖出|売"
)
_NO_TRADE = re.compile(
    r"\b(deposits?|withdrawals?|withdraw|c?div|dividends?|dividende|distribution|interest|int|"
    r"fees?|commission|tax|withholding|wire|ach|funding|coupon|einzahlung|auszahlung|zinsen|gebuhr|"
    r"steuer|wplata|wyplata|dywidenda)\b"
)
UNFILLED = re.compile(
    r"\b(cancell?ed|rejected|expired|pending|failed|void|working|open|new|submitted|storniert)\b"
)
FILLED = re.compile(r"^$|\b(filled|execut|complet|done|settled|ok|confirm|booked|closed|ausgef)")
TOTAL = re.compile(
    r"\b((sub|grand )?totals?|sum|summe|gesamt|gesamtsumme|razem|suma|totale|合計)\b"
)
_TYPES = {
    "call": "calls?|^c$",
    "put": "puts?|^p$",
    "option": "options?|opt|fop|warrants?",
    "future": "futures?|fut",
    "forward": "forwards?|fwd",
    "share": "etfs?|funds?|shares?|stocks?|stk|equity|equities|reit|adr|common|aktien?|crypto",
    "bond": "bonds?|fixed income|notes?|bills?|anleihen?",
    "cash": "cash|money market",
}
_FREQUENCIES = {"semi|half|halb|^s/?a?$": 2, "quart|viertel|^q$": 4, "month|monat|^m$": 12}
_FREQUENCIES["annual|year|jahr|^a$"] = 1
_SCALES = {
    r"(?<!\d)000s?\b|thousand|\btsd\b|\b[tk](eur|usd|chf)\b|[($€£ ]k\)": 1e3,
    r"million|\b(mm|mn|mio|mln)\b|[($€£ ]m\)": 1e6,
    r"billion|\b(bn|mrd)\b": 1e9,
}
_UNITS = {"maturity": {"month": 1 / 12, "day": 1 / 365}}
_UNITS |= {role: {r"\bbps?\b|basis point": 0.01} for role in ("coupon", "spread")}
BLANKS = frozenset(["", "-", "--", "---", "n/a", "N/A"])


def _spaced(text: str) -> str:
    return " ".join(
        words.tokens(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text))
    )


@lru_cache(maxsize=4096)
def role_of(title: str) -> str | None:
    """Return what a column with that title holds; None if the title is not known."""
    plain = title.strip().lower()
    if plain in COLUMNS and plain != "position":
        return plain
    spaced = _spaced(title)
    without_unit = spaced.removesuffix(" %")
    if without_unit in TERMS:
        return without_unit
    for role, sided in ((LONGS, "long|buy|bought"), (SHORTS, "short|sell|sold")):
        rest, count = re.subn(rf"\b({sided})\b", "", spaced)
        if count == 1 and (not rest or role_of(rest) in ("quantity", AMOUNT, VALUE)):
            return role
    # "Value (local currency)" and "Weight as of today" are named by what comes first.
    for text in (_spaced(re.split(r"[(\[]|\bin\b|\bas of\b", title, flags=re.I)[0]), spaced):
        for role, pattern in _PATTERNS.items():
            if pattern.search(text):
                return role
    return "weight" if spaced == "%" else None


def rank_of(title: str, role: str) -> int:
    """Return a number that is least for the title that names its role most plainly."""
    spaced = _spaced(title)
    if role == "currency":  # that of the price, rather than that of the account
        return -1 if _OF_THE_PRICE.search(spaced) else 1 if _OF_THE_ACCOUNT.search(spaced) else 0
    if role == "quantity" and re.search("filled|executed", spaced):
        return -2
    if title.strip().lower() == role:
        return -1
    if role == "asset":
        kinds = (re.search(rf"(?<!\S)({each})(?!\S)", spaced) for each in _IDENTIFIERS)
        return next((rank for rank, found in enumerate(kinds) if found), len(_IDENTIFIERS))
    rest = _PATTERNS[role].sub("", spaced) if role in _PATTERNS else ""
    return len({x for x in _FILLERS.sub("", rest).split() if x.upper() not in TRADED})


def header_score(row: Sequence[object]) -> int:
    """Count the roles that a row names, if they are enough for a table of positions."""
    titles = [clean(cell) for cell in row[:200] if isinstance(cell, str)]
    roles = {role_of(title) for title in titles if 0 < len(title) < 60} - {None}
    is_enough = roles.intersection(SIZE_ROLES) and roles & {"asset", "instrument", "maturity"}
    return len(roles) if is_enough else 0


@lru_cache(maxsize=4096)
def side_of(text: str) -> str | None:
    """Return "long" or "short" for a cell such as S, "Buy to cover" or "YOU SOLD"."""
    spaced = _spaced(text)
    if re.search(r"\b(cancel|cxl|reversal|storno)", spaced):
        return None
    # A single letter counts only by itself, and otherwise the first such word decides.
    found = re.fullmatch(f"({_LONG})|({_SHORT})", spaced)
    found = found or re.search(rf"\b(?=\w\w)(?:({_LONG})|({_SHORT}))\b(?! term)", spaced)
    return None if not found else "long" if found[1] else "short"


def is_a_deal(text: str) -> bool:
    """Tell a purchase or a sale from a direction that is held."""
    return bool(side_of(text)) and _spaced(text) not in ("long", "short", "l", "s")


def is_no_trade(text: str) -> bool:
    """Tell whether an action moves only cash, as a deposit, a dividend or a fee does."""
    return not side_of(text) and bool(_NO_TRADE.search(_spaced(text)))


@lru_cache(maxsize=4096)
def type_of(text: str) -> str | None:
    spaced = _spaced(text)
    return next((x for x, usual in _TYPES.items() if re.search(rf"\b({usual})\b", spaced)), None)


def frequency_of(text: str) -> int | None:
    plain = words.fold(text)
    return next((count for usual, count in _FREQUENCIES.items() if re.search(usual, plain)), None)


def scale_of(title: str, role: str | None = None) -> float:
    """Return the factor that a title states: thousands of a size, or the unit of a bond's term."""
    units = _SCALES if role is None else _UNITS.get(role, {})
    return next((factor for unit, factor in units.items() if re.search(unit, title.lower())), 1.0)
