"""The compiled machinery behind `Simulation`. No other module may import it, except `guided`.

`walk` takes one packet to its end over an `lfib`, with the help of `splits` and `loops`. There are
two ways to cover many scenarios. `branching` walks again from wherever a failure could have
mattered. `replay` takes the scenarios one by one, for when each needs its own figures or tables.

The modules named `delivery_by_*` and `load_by_*`, `downtime` and `cut_sets` each put one of those
to use for one question. All methods for a question are exact, and differ only in speed.
"""
