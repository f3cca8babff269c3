"""Read the label tables and routes that routers hold, from their pasted output.

pastes.py       reads the files one at a time, and sets the databases aside
sessions.py     splits a file at its prompts
vendors/        turns each command's output into the terms of output.py
adjacencies.py  reads the IS-IS adjacencies of all vendors
routers.py      puts together what each router printed, telling whose it is with names.py
wiring.py       finds the link that each next hop is on, and makes the links if no database does
traffic.py      finds the flows and their routes, following labels with tunnels.py
rules.py        writes the entries as rules of the one forwarding model
assumptions.py  says what is unknown or in doubt
read.py         runs all these
"""
