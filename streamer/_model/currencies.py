"""The currency beside a price: a sign, an ISO 4217 code or a local abbreviation, on either side."""

import re
import unicodedata
from functools import lru_cache

_CODES = """
AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD CDF
CHF CLP CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD
HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL
LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR
PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SYP SZL THB TJS TMT TND TOP TRY
TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV WST XAF XCD XCG XOF XPF YER ZAR ZMW ZWG
"""
# Each line is one currency. A mark that many countries share, such as kr, stands for itself.
_SPELLINGS = """
USD $ us$ $us u$s dollar dollars
EUR € euro euros
GBP £ pound pounds
JPY ¥ 円 yen jp¥
CNY 元 rmb yuan cn¥
INR ₹ rs rupee rupees रु
KRW ₩ 원
BRL r$
CAD c$ ca$ $ca
AUD a$ au$
CHF fr sfr
RUB ₽ руб р
UAH ₴ грн
PLN zł zl
CZK kč
HUF ft
RON lei
BGN лв
RSD din дин
TRY ₺ tl
ILS ₪ nis
IDR rp
VND ₫ đ vnđ
THB ฿ บาท baht
MYR rm
PHP ₱
PEN s/
ZAR r
KES ksh
BDT ৳ tk
AED د.إ dhs
SAR ر.س sr
EGP ج.م e£
XOF fcfa cfa
kr
"""  # noqa: RUF001
_KNOWN = {code.lower(): code for code in _CODES.split()} | {
    spelling.lower(): words[0] for words in map(str.split, _SPELLINGS.splitlines()) for spelling in words
}
_PRICE = re.compile(
    r"([+-]?)([^\d+-]{0,10}?)\s*([+-]?(?:(?<![^\W\d])[.,])?\d(?:.{0,60}\d)?)(?:[.,/][-\u2013\u2014]{1,2})?(\D{0,12})"
)

NO_FRACTIONS = frozenset(("JPY", "KRW", "VND", "IDR", "CLP", "COP", "ISK", "HUF", "PYG"))
"""In these currencies, three digits after a point or a comma are thousands."""
DECIMAL_POINT = frozenset(
    ("USD", "GBP", "CNY", "INR", "AUD", "NZD", "MXN", "PHP", "THB", "MYR", "SGD", "HKD")
)
"""In these, three digits after a comma are thousands."""


class Money(float):
    """A spreadsheet's number, whose currency is only in its format."""

    currency: str


def split_price(text: str) -> tuple[str, str]:
    """Return the number's text and the currency, which is empty if there is none."""
    match = _PRICE.fullmatch(text)
    if match is None:
        return text, ""
    sign, before, number, after = match.groups()
    found = [currency_of(mark) for mark in (before, after) if mark.strip()]
    if len(found) == 2 and all(found) and {before.strip(), after.strip()} & {"$", "¥", "£"}:
        # In "$5 CAD" the code says which dollar.
        found = [found[len(before.strip()) == 1]]
    if not all(found) or len(set(found)) > 1:
        return text, ""
    return sign + number, "".join(found[:1])


@lru_cache(maxsize=256)
def currency_of(mark: str) -> str:
    mark = unicodedata.normalize("NFKC", mark).replace(" ", "").removesuffix(".").lower()
    if mark in _KNOWN:
        return _KNOWN[mark]
    signs = [letter for letter in mark if unicodedata.category(letter) == "Sc"]
    if len(signs) != 1:
        return ""
    country = mark.replace(signs[0], "")
    if len(country) == 3:
        return _KNOWN.get(country, "")
    # After the sign, a letter may be a multiplier, as in "5 M$" or "5 k€".
    return mark.upper() if re.fullmatch(r"[a-z]{2}|[^km]?", country) else ""
