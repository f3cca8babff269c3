"""The limits on a packet: its label stack depth (MSD), and its TTL."""

from collections.abc import Sequence

from sidestep.support.errors import InputError
from sidestep.support.wording import counted

HOST_TTL = 64  # what most hosts send with


def check_limits(max_stack: int | None, ttl: int | None = None) -> None:
    if max_stack is not None and not 1 <= max_stack <= 255:
        raise InputError(f"the stack limit is {max_stack}. Use 1 to 255 labels, or no limit.")
    if ttl is not None and not 1 <= ttl <= 255:
        raise InputError(f"the TTL is {ttl}. Use 1 to 255 links, or no limit.")


def ttl_warnings(most_hops: float, ttl: int | None) -> tuple[str, ...]:
    """The assumption to state, given the links that the longest delivered walk crosses."""
    if ttl is not None or most_hops <= HOST_TTL:
        return ()
    return (
        f"Took packets to have TTL enough for walks of up to {most_hops:,.0f} links. Most hosts "
        f"send with {HOST_TTL}, which expires where it is copied into the labels (RFC 3443). "
        f"--ttl {HOST_TTL} shows that loss.",
    )


def limits_in_words(down: Sequence[str], max_stack: int | None, ttl: int | None) -> list[str]:
    """What held in every scenario, in a sentence each."""
    sentences = [f"Down throughout: {', '.join(down)}."] * bool(down)
    sentences += [f"Stacks deeper than {max_stack} are dropped."] * bool(max_stack)
    return sentences + ([f"Packets are dropped after {counted(ttl, 'link')}."] if ttl else [])
