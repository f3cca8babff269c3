"""The JSON network format of AalWiNes, as MPLS-Kit writes it."""
