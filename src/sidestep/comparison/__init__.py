"""Several schemes on one network, and the choice among them; or two versions of a network."""
