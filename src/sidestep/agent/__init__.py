"""The agent of a Linux router: it swaps routes when links fail, and tells the other routers.

daemon.py     the agent's main loop
kernel.py     reads the state of the router's links from the kernel, and writes its MPLS routes
notices.py    the notices of failure that routers flood, and which of them to believe
rerouting.py  the router's entries in the notified phase
"""
