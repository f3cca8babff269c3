"""R3: one protection routing that keeps links from congesting under any F failures.

Y. Wang, H. Wang, A. Mahajan, R. Alimi, Y. Zhang, L. Qiu and Y. R. Yang, "R3: Resilient Routing
Reconfiguration", SIGCOMM 2010.

    scheme.py        the scheme, its options, and what its result guarantees
    envelope.py      the failures to survive
    master.py        the linear program of the offline phase
    base_paths.py    the program's columns for the base routing
    reservations.py  the program's columns for the capacity that detours need
    separation.py    the program's cuts, and the protection routing
    rescaling.py     the online phase
"""
