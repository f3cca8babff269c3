"""One HTML file that works offline: what hurts a network, the schemes, and what-if on a map.

write.py         the assessment and the comparison that a page shows, and the writing of it
scorecard.py     the table of schemes
topology.py      the network as the map reads it, and where its routers go
scheme_data.py   what the page holds of each scheme within its size, compressed for the browser
flow_subset.py   the rules that some flows can meet, where all the rules would be too many
assets/          the template, the style and the scripts
"""
