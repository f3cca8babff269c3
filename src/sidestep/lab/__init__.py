"""The lab: run exported tables on a real forwarding plane, and check the model against packets.

experiment.py    the whole of it, from a Plan to results
expectations.py  what the model says
job.py           what passes between this process and the rig
machines.py      where the rig can run
isolation.py     in namespaces of this kernel
guests.py        or under another kernel
launch.py        starting and ending it
rig/             what runs in there
"""
