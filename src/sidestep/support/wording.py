"""Small pieces of English for messages."""

import math
from collections.abc import Iterable, Sequence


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


def percent(share: float) -> str:
    """A share above 0 must not round away, nor one below 1 up to all."""
    if 0 < share < 0.0005:
        return f"{significant(100 * share, 1)}%"
    return f"{min(share, 0.999) if share < 1 - 1e-9 else share:.1%}"


def ms_text(delay: float) -> str:
    """To the microsecond, which tells a delay from a limit that it only just passes."""
    return f"{f'{delay:,.3f}'.rstrip('0').rstrip('.')} ms"


def both_ways(values: Iterable[float | None]) -> str:
    """A link's setting: '10', or '10/30' if it differs by direction."""
    return "/".join(dict.fromkeys("none" if it is None else f"{it:.12g}" for it in values))
