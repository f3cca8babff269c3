"""The command line: each command parses its arguments, calls the library, and prints the result.

Commands reach the library through the lazy top-level package, so `--help` loads neither NumPy nor
Numba.
"""
