"""What to change in a network. Every version is compiled anew, and checked exactly."""
