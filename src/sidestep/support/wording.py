"""Small pieces of English for messages."""

import math
from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    """'1 link', '2,000 links'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def significant(value: float, digits: int = 2) -> str:
    """'0.00012', '1,234': that many digits, but all of the whole part, and no exponent."""
    places = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:,.{max(0, places)}f}"


def some(names: Sequence[str], most: int = 3) -> str:
    """'A, B, C and 4 more'."""
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more:,} more" if more > 0 else "")
