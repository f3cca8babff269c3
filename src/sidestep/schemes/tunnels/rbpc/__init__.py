"""Restoration by path concatenation: a detour is a stack of paths that are there already.

Y. Afek, A. Bremler-Barr, H. Kaplan, E. Cohen and M. Merritt, "Restoration by Path Concatenation:
Fast Recovery of MPLS Paths".

    restoration.py  the four schemes: repairs by the notified ingress, by the PLR, or by both
    base_set.py     the paths that are provisioned, and the stack that follows any other path
    detours.py      which detour to take: the greedy way, or Dijkstra over surviving base paths
    measures.py     the paper's tables, from sampled pairs
"""
