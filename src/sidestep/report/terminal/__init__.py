"""A file per result, as terminal tables. None imports NumPy, so that `--help` is quick."""
