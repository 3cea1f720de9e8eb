"""The words that headers and dates use, in the main European and East Asian languages."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=65536)
def fold(text: str) -> str:
    """Return the text in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold()).translate(_PLAIN_LETTERS)
    plain = "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))
    return unicodedata.normalize("NFC", plain).strip()  # which puts Korean syllables together again


def tokens(label: str) -> list[str]:
    """Split a label into words, numbers and percent signs. `adjClose` is two, as is 調整後終値."""
    text = fold(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", label[:500]))
    return re.findall(
        r"[^\W\d_]+|\d+|%", text if text.isascii() else _EASTERN.sub(r" \g<0> ", text)
    )


_PLAIN_LETTERS = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "ı": "i", "đ": "d"})


def _words(text: str) -> frozenset[str]:
    return frozenset(map(fold, text.split()))


DATE = _words(
    "date dates data datum fecha dato datetime timestamp day dzień tag jour giorno dia dag päivä "
    "päivämäärä pvm dátum tarih дата ημερομηνία dt dtyyyymmdd yyyymmdd period tradedate epoch "
    "unix handelstag séance sesja trddt dlycaldt caldt 日期 日付 交易日 年月日 基準日 날짜 일자 "
    "거래일 기준일"
)
TIME = _words(
    "time hour czas godzina zeit uhrzeit heure hora ora tijd tid время 时间 時間 時刻 시간"
)
YEAR = _words("year yr rok jahr année año anno ano jaar år год 年 년")
MONTH = _words("month mon miesiąc monat mois mes mese maand månad месяц 月 월")
TICKER = _words(
    "ticker symbol tic isin cusip permno ric instrument asset security series stock code id name "
    "nazwa walor waluta currency pair variable titre symbole valeur wertpapier titolo stkcd 代码 "
    "代碼 代號 コード 銘柄 종목코드"
)
IDENTIFIER = _words("ticker symbol tic isin cusip permno ric instrument symbole")
ADJUSTED = _words(
    "adj adjusted adjclose skorygowane skorygowany skorygowana bereinigt bereinigter ajusté "
    "ajustée ajustado ajustada aggiustata aggiustato rettificata rettificato aangepast justerad "
    "adjprcwd 复权 復權 前复权 后复权 前復權 後復權 還原 调整 調整 調整後 調整値 調整済 修正 수정 "
    "조정"
)
CLOSE = _words(
    "close closing closeprice last settle settlement zamknięcie zamknięcia ostatnio ostatni "
    "schluss schlusskurs schlußkurs schlussstand zuletzt letzter clôture dernier fermeture fermer "
    "cierre último última cerrar chiusura fechamento fecho slot slotkoers laatste sluiting "
    "stängning stängningskurs slutkurs senaste lukkekurs sluttkurs sidste siste päätös "
    "päätöskurssi závěr závěrečná zavírací záró záróár închidere kapanış закрытие закрытия "
    "закриття κλείσιμο clsprc dlyclose 終値 終值 引値 收盘 收盘价 收盤 收盤價 收市价 收市價 今收 "
    "结算价 結算價 清算値 종가"
)
PRICE = _words(
    "price prices prc px value rate mid nav level quote kurs cena preis prix cours precio "
    "cotización prezzo preço cotação koers prijs pris hinta kurssi kurz árfolyam preț curs fiyat "
    "prccd dlyprc trdprc şimdi wert valor valore цена курс τιμή 价格 價格 股价 股價 净值 淨值 "
    "最新价 中间价 価格 株価 基準価額 가격 주가 현재가 기준가"
)
RETURN = _words(
    "return returns ret logret logreturn change chg pct % zwrot zwrotu stopa zmiana rendite "
    "veränderung änderung rendement variation var rendimiento variación rendimento variazione "
    "retorno variação avkastning доходность изм dlyret dretwd 涨跌 漲跌 涨跌幅 漲跌幅 收益率 "
    "報酬率 前日比 騰落率 収益率 전일비 대비 등락률 수익률"
)
VOLUME = _words(
    "volume vol tickvol turnover trades count openint interest wolumen obrót obroty liczba "
    "volumen umsatz stück stücke volumi omzet volym объем объём nr no numer number 成交量 成交额 "
    "成交額 成交金额 成交金額 成交股數 成交筆數 换手率 出来高 売買高 売買代金 거래량 거래대금"
)
OTHER_QUOTES = _words(
    "open opening high low max min maximum minimum bid ask spread prev previous vwap dividend "
    "yield pre time dividends split splits factor otwarcie otwarcia najwyższy najniższy maks "
    "maksymalny minimalny eröffn eröffnung eröffnungskurs erster hoch tief tageshoch tagestief "
    "vortag ouverture ouv haut bas apertura máximo mínimo massimo minimo abertura máxima mínima "
    "hoog laag откр открытие макс мин opnprc hiprc loprc cap 开盘 开盘价 開盤 開盤價 始値 시가 "
    "最高 最高价 最高價 高値 고가 最低 最低价 最低價 安値 저가 前 昨 昨收 前日 전일 因子 係数 "
    "市值 時価総額 시가총액"
)
HIGH = _words(
    "high highest hi max maximum maks maksymalny najwyższy najwyższa hoch tageshoch höchst "
    "höchstkurs haut máximo máxima massimo hoog hoogste högsta høj høy ylin макс максимум askhi "
    "prchd dlyhigh highprice 高値 最高 最高价 最高價 고가 hiprc"
)
LOW = _words(
    "low lowest lo min minimum minimalny najniższy najniższa tief tagestief tiefst tiefstkurs bas "
    "mínimo mínima minimo laag laagste lägsta lav alin мин минимум bidlo prcld dlylow lowprice "
    "安値 最低 最低价 最低價 저가 loprc"
)
NEGATIONS = _words("non not un nicht nie 不 未 調整前")
LAST = _words("last ostatnio zuletzt letzter dernier laatste senaste")
CURRENCIES = _words("usd eur gbp pln chf jpy")
_FILLERS = _words("de di du of the in eod daily dly index obs official adjusted") | CURRENCIES
PRICE_PHRASE = ADJUSTED | CLOSE | PRICE | _FILLERS

_MONTHS = [
    "january januar jänner janvier enero gennaio janeiro januari styczeń stycznia январь января",
    "february februar février febrero febbraio fevereiro februari luty lutego февраль февраля",
    "march märz maerz mrz mär mars marzo março maart mrt marts marzec marca март марта",
    "april avril abril aprile kwiecień kwietnia апрель апреля",
    "may mai mayo maggio maio mei maj maja май мая",
    "june juni juin junio giugno junho czerwiec czerwca июнь июня",
    "july juli juillet julio luglio julho lipiec lipca июль июля",
    "august août agosto augustus augusti sierpień sierpnia август августа",
    "september septembre septiembre settembre setembro wrzesień września сентябрь сентября",
    "october oktober octobre octubre ottobre outubro październik października октябрь октября",
    "november novembre noviembre novembro listopad listopada ноябрь ноября",
    "december dezember décembre diciembre dicembre dezembro desember grudzień grudnia декабрь "
    "декабря",
]


def _month_prefixes() -> dict[str, int]:
    found: dict[str, set[int]] = {}
    for number, names in enumerate(_MONTHS, 1):
        for name in _words(names):
            for length in range(3, len(name) + 1):
                found.setdefault(name[:length], set()).add(number)
    return {prefix: min(numbers) for prefix, numbers in found.items() if len(numbers) == 1}


MONTH_NUMBERS = _month_prefixes()
KNOWN = (
    {"年", "月", "日", "년", "월", "일"}
    | DATE
    | TIME
    | PRICE_PHRASE
    | RETURN
    | VOLUME
    | OTHER_QUOTES
    | set(MONTH_NUMBERS)
)
# These scripts put no spaces between words, so known ones are cut out, the longest first.
_EASTERN = re.compile(
    "|".join(
        sorted((x for x in KNOWN | TICKER | NEGATIONS if x > "\u1100"), key=lambda x: (-len(x), x))
    )
)
SECOND_DATE = _words(
    "settle settlement value valuta maturity expiry expiration delivery ex pay payment record "
    "prev previous next updated modified created published report end"
)
COUNTING = (
    DATE | TIME | YEAR | MONTH | _words("week weekday dow quarter timeline trend t n row rownames")
)
_OF_ANY_SERIES = KNOWN | _words(
    "new old today latest update delta next more rest test temp tmp export download rows file "
    "hist history quotes series column log simple percent daily pnl first last"
)


def instrument(name: object) -> str | None:
    """Return the name, or None if it could be that of any series, as "Adj Close" or "y" could."""
    if not isinstance(name, str):
        return None
    own = [word for word in tokens(name) if word.isalpha() and len(word) > 1]
    return name if set(own) - (_OF_ANY_SERIES - CURRENCIES) and not _is_quote(own) else None


def _is_quote(own: list[str]) -> bool:
    """Tell whether words name only a kind of price and its unit, as in "Close (USD)"."""
    return set(own) <= _OF_ANY_SERIES and bool(set(own) & (CLOSE | PRICE))


def is_ticker(text: str) -> bool:
    return bool(re.fullmatch(r"\^?[A-Z]{2,6}([-.=][A-Z]{1,3})?", text) and instrument(text))
