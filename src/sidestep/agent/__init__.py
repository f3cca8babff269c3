"""The agent of a Linux router: it swaps routes when links fail, and tells the other routers.

links.py     the state of its own links, from netlink
routes.py    the kernel's label table, kept in step with its entries
notices.py   what routers tell each other, and which of that to believe
flooding.py  the sockets that carry those
notified.py  its entries in the notified phase
daemon.py    the loop that joins these
"""
