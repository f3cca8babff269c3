"""Results as terminal tables. No module here imports NumPy, so that `--help` is quick."""
