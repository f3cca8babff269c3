"""Sidestep's own scheme for congestion: local backups, with splits that are optimised for load.

scheme.py    the scheme and its options
search.py    the traffic in each scenario, and the search that lowers the highest utilisation
dags.py      a routing for each destination and each set of links that a packet remembers
passes.py    the loads of one case, and their marginal costs
shifting.py  one step of each split by those costs, within what a router can hold
tables.py    the labels and rules
"""
