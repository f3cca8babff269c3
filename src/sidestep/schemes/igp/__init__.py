"""What operators run today: shortest paths with ECMP, and the repairs that are built on them."""
