"""The options that several commands share."""

# An optimiser that fills a link exactly overshoots by its own tolerance, so a link is overloaded
# only if it passes the limit by more than this share.
OVERLOAD_TOLERANCE = 1e-4


def overloaded_above(limit: float) -> float:
    """Return the utilisation above which a link counts as overloaded, given the user's limit."""
    return limit * (1 + OVERLOAD_TOLERANCE)


def is_overloaded(utilisation: float, limit: float = 1.0) -> bool:
    """Return whether a link is overloaded. Every command decides that here."""
    return utilisation > overloaded_above(limit)
