"""Sidestep's own scheme: backups go where the verifier's search finds the most traffic lost.

scheme.py       the scheme and its options
label_graph.py  the tables under construction
primary.py      the shortest-path trees that the tables start as
search.py       the search through failure sets, which asks for a backup where a packet is dropped
detours.py      the path of such a backup
"""
