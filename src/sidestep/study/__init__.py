"""Sweeps over many networks, and the papers' experiments.

design.py     what a study is: cells to measure, and what to make of them
measures.py   the measurement that most cells take
networks.py   the networks of a folder, a pattern or the catalogue
sweep.py      a study from a TOML file; sweep_summary.py sums it up
papers/       the built-in studies
conduct.py    measure the cells that are not stored yet, here or on a cluster
runner.py     one cell in a process of its own, within its limits; worker.py is that process
store.py      the stored cells, and the stored study
results.py    what a study found
"""
