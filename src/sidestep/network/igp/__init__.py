"""Where OSPF and IS-IS send traffic. Whatever follows the IGP asks `routes.Igp`.

configuration.py  areas on a network: their defaults and checks, and a network without them
options.py        the settings of areas as text, for tables and graph files
lsdb.py           the link-state databases of all areas, as arrays
spf.py            the routing rules
routes.py         the answers: next hops, loads, and why a flow has no route
"""
