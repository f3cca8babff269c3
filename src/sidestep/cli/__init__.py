"""A file per command: parse, call, print.

Commands reach the library through the lazy top-level package, so `--help` loads neither NumPy nor
Numba.
"""
