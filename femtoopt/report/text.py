"""Numbers and names as people read them, in terminals, pages and figures alike."""

import unicodedata

from femtoopt.network.limits import OPTIMAL_GAP

MISSING = "-"

# Control codes, surrogates and line breaks; and the marks that reorder the text around them.
_UNSAFE_CATEGORIES = ("Cc", "Cs", "Zl", "Zp")
_REORDERING = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")


def printable(text: str) -> str:
    """`text` with each character that would act on the display written as its escape."""
    if text.isprintable():
        return text
    return "".join(ascii(character)[1:-1] if _acts(character) else character for character in text)


def number(value: float | None, digits: int = 6) -> str:
    """A value to `digits` significant digits, or whole where that spares an exponent."""
    if value is None:
        return MISSING
    text = f"{value:.{digits}g}"
    return f"{value:.0f}" if "e+" in text and abs(value) < 1e9 else text


def percent(fraction: float | None) -> str:
    """A gap. Only what counts as optimal is shown as 0%."""
    if fraction is None:
        return MISSING
    if abs(fraction) <= OPTIMAL_GAP:
        return "0%"
    return f"{100 * fraction:.2f}%" if abs(fraction) >= 1e-4 else f"{100 * fraction:.4f}%"


def percent_share(fraction: float) -> str:
    """A part of a whole, which reads as 0% only if it is 0."""
    return f"{100 * fraction:.2g}%" if 0 < fraction < 1e-4 else percent(fraction)


def percent_range(low: float | None, high: float | None) -> str:
    """Two gaps as a range, or as one where they read the same."""
    ends = percent(low), percent(high)
    return ends[1] if ends[0] == ends[1] else f"{ends[0].removesuffix('%')}-{ends[1]}"


def _acts(character: str) -> bool:
    category, direction = unicodedata.category(character), unicodedata.bidirectional(character)
    return category in _UNSAFE_CATEGORIES or direction in _REORDERING
