"""Dates with a clock time, in the spellings that headers have, whatever the locale."""

import re
import unicodedata
from datetime import datetime, timedelta

# How each month's name begins in English, German, French, Spanish, Italian and Dutch.
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|maa|mrt",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|ott",
    "nov",
    "dec|dez|dic",
)
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\b\.?)?")
_ZONE = re.compile(r"^\s*(?:z|[+-]\d\d:?\d\d)")
# Scanners fill an unset time with the start of 1970, in their own time zone.
_FIRST_REAL_YEAR = 1971


def read_moment(text: str, *, day_first: bool = False) -> datetime | None:
    """Reads "Wed Oct 25 12:22:04 2017", "2017-10-25T12:22:04", "25.10.2017 12:22" and the like."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    clock = _CLOCK.search(plain)
    if clock is None:
        return None
    date = plain[: clock.start()] + " " + _ZONE.sub("", plain[clock.end() :])
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
    try:
        minute = datetime(*_date(date, day_first), hour, int(clock[2]))
    except (ValueError, OverflowError):
        return None
    moment = minute + timedelta(seconds=float((clock[3] or "0").replace(",", ".")))
    return moment if moment.year >= _FIRST_REAL_YEAR else None


def seconds_between(first: str, second: str) -> float | None:
    """Of two moments of one scan. Where day and month could be swapped, they are the closer way."""
    spans = []
    for day_first in (False, True):
        start, end = (read_moment(text, day_first=day_first) for text in (first, second))
        if start and end:
            spans.append((end - start).total_seconds())
    return min(spans, key=abs, default=None)


def _date(text: str, day_first: bool) -> tuple[int, int, int]:
    compact = re.sub(r"\b(\d{4})(\d\d)(\d\d)(?!\d)", r"\1 \2 \3", text)
    numbers = [int(number) for number in re.findall(r"\d+", compact)]
    words = re.findall("[a-z]{3,}", text)
    months = [n for word in words for n, name in enumerate(_MONTHS, 1) if re.match(name, word)]
    if months:  # The last one, since "mar" is also Tuesday.
        month, (day, year) = months[-1], numbers[::-1] if numbers[:1] > [31] else numbers
    elif numbers[:1] > [31]:
        year, month, day = numbers
    else:
        month, day, year = numbers
        if month > 12 or (day_first and day <= 12):
            month, day = day, month
    return year if year > 99 else year + (2000 if year < 69 else 1900), month, day
