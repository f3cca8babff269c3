"""Schemes that choose detours to avoid congestion: R3, its paper's baselines, and `balanced`."""
