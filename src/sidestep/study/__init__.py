"""Sweeps over many networks, and the papers' experiments.

cells.py             what a study is: cells to measure, and a function that sums them up
measures.py          the measurement that most cells take
networks.py          the networks of a folder, a pattern or the catalogue
sweep.py             a user's own study, from a TOML file
papers/              the built-in studies
scheduler.py         measures the cells that are not stored yet, here or on a cluster
child_processes.py   runs a cell in a child process, within its limits
store.py             the stored cells, and the stored study
results.py           what a study found
"""
