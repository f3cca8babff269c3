"""What hurts a network: one Simulation for each phase, told as findings and a verdict."""
