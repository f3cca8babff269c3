"""The testbed: the program that builds the lab's network and sends packets through it.

The testbed is the first process of a private set of namespaces, so all that it makes ends with it.

__main__.py   runs the job, writes its findings, and serves the user of a lab that is kept
network.py    hosts and links, with routers on Open vSwitch or on the kernel's MPLS
packets.py    sends packets, and captures them on the links
probing.py    finds the fate of each flow in one scenario
traffic.py    measures outage, load and TCP's paths while links are cut
"""
