"""Numbers as they are written in different countries."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from ..core.numbers import Exact, as_typed, plain

_INFINITE = {"inf", "+inf", "infinity", "+infinity", "\u221e"}
_FULL_WIDTH = {ord(sign) + 0xFEE0: sign for sign in "0123456789.,+-"}
_CODES = (
    "AED|ARS|AUD|BDT|BGN|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EGP|EUR|GBP|HKD|HUF|IDR|ILS|INR|ISK|JPY|KES|KRW|MAD|MXN|MYR|NGN|"
    "NOK|NZD|PEN|PHP|PKR|PLN|QAR|RMB|RON|RSD|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD|VND|ZAR|euros?|kr\\.?|z\u0142|k\u010d"
)
_MONEY = rf"(?:US|CA|AU|NZ|HK|[ACRS])?\$|[\xa3\xa5\u20a0-\u20bf]|{_CODES}"
_CURRENCY = re.compile(rf"^([+-]?)({_MONEY})\s*|\s*({_MONEY})$", re.IGNORECASE)
_CODE_OF_SIGN = {"\u20ac": "EUR", "EURO": "EUR", "EUROS": "EUR", "\xa3": "GBP", "$": "USD", "US$": "USD"}


def _pattern(point: str, other: str) -> re.Pattern[str]:
    group = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '\u2019\xa0\u202f\u2009])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakh = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if other == "," else ""
    return re.compile(rf"([+-]?)(?=[{point}]?\d)({group}{lakh}|\d*)(?:[{point}](\d*))?([eE][+-]?\d{{1,3}})?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(text: str) -> dict[str, Any]:
    """What `text` means with a decimal point, and with a decimal comma, wherever it means anything."""
    if text.isascii() and text.isdigit() and len(text) < 300:
        return dict.fromkeys(_PATTERNS, int(text))
    if text.lower() in _INFINITE:
        return dict.fromkeys(_PATTERNS, math.inf)
    text = _CURRENCY.sub(r"\1", text) if len(text) < 300 else text
    text = text.translate(_FULL_WIDTH)
    found = {}
    for mark, pattern in _PATTERNS.items():
        if len(text) < 300 and (match := pattern.fullmatch(text.replace("\u2212", "-"))):
            sign, whole, _, fraction, power = match.groups()
            exact = Decimal(f"{sign}{re.sub('[^0-9]', '', whole) or 0}.{fraction or 0}{power or ''}")
            short = Decimal(repr(float(exact))) == exact
            found[mark] = int(exact) if exact == exact.to_integral_value() else float(exact) if short else exact
    return found


def scaled(number: object, factor: Exact) -> Any:
    """The exact product, as an int or a float if one stands for it."""
    if number == math.inf:
        return number
    product = as_typed(number) * factor
    return plain(product) if as_typed(plain(product)) == product else product


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    return {next(iter(found)) for cell in cells if not cell.isdigit() and len(found := readings(cell)) == 1}


def currencies(cells: Iterable[str]) -> set[str]:
    """The currencies that the cells name."""
    matches = (_CURRENCY.search(cell) for cell in cells if not cell.isdigit() and len(cell) < 300)
    signs = {(match[2] or match[3]).upper() for match in matches if match}
    return {_CODE_OF_SIGN.get(sign, sign) for sign in signs}


def rewritten(text: str, delimiter: str | None) -> Any:
    """A number of a file that we wrote with commas and points, and that a spreadsheet may have saved again."""
    found = readings(text)
    if len(set(found.values())) > 1 and (delimiter not in (",", None) or "," in text):
        raise ValueError(f"{text!r} is ambiguous: it is {found['.']} or {found[',']}. Save it without grouping digits")
    return found.get(".", found.get(","))
