"""Section 5 of Wang et al., "R3: Resilient Routing Reconfiguration", SIGCOMM 2010.

design.py     the cells of the study
measures.py   what the cells measure, and the traffic and failures that stand in for the paper's
classes.py    the experiment with priority classes (Figure 8)
ratios.py     utilisation under failures, against the best routing (Figures 3 to 7 and 10)
summary.py    the other figures and tables, and the verdicts on the paper's claims
"""
