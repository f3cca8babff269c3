"""The papers' experiments. Each has a function `design(networks)` that defines its study.

A summary quotes the paper as fixed text. Whatever it says of our results is computed from them.

registry.py   the studies by name
common.py     the choice of networks, and the table of verdicts on a paper's claims
"""
