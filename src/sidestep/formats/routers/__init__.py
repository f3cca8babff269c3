"""The front end that both readers of routers' output share: `lsdb` and `installed`.

sessions.py   cleans a saved terminal session, and finds its prompts and commands
names.py      tells which router a hostname, a system ID, a prompt or a file's name means
junos_xml.py  finds and parses the records of Junos's XML, whatever stands around them
"""
