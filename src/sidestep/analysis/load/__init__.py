"""Link load: how full each link can get under failures, and the best that any routing could do."""
