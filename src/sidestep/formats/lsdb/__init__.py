"""Link-state databases, as pasted from routers.

`isis` and `ospf` turn lines into adverts, `instances` picks those of one routing instance,
`circuits` joins their adjacencies, and `read` makes the network.
"""
