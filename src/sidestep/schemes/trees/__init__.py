"""Schemes that route on trees or DAGs directed at each destination, and try them in a circle.

[1] K.-T. Foerster, A. Kamisiński, Y.-A. Pignolet, S. Schmid and G. Tredan, "Grafting Arborescences
    for Extra Resilience of Fast Rerouting Schemes", INFOCOM 2021.

    packing.py   kernels that share out a network's arcs among trees and DAGs
    grafting.py  the schemes of [1] and their baseline, on tables that match on the in-port
    labelled.py  B-CA and E-CA, which give each tree a label
"""
