"""Readers and writers of every file format.

sources.py     opens whatever the user names
recognise.py   tells a text's format from its content
catalogue.py   the networks of the topohub package, and generated ones
plan_file.py   saved plans
conversion.py  writes a network as CSV or GraphML
results.py     writes results as CSV
aalwines/      MPLS tables in AalWiNes JSON
backends/      tables for Open vSwitch and Linux
datasets/      research data sets
graphs/        GML, GraphML, dot, node-link JSON and NetworkX
installed/     the label tables and routes that routers hold
lsdb/          IS-IS and OSPF databases
routers/       what installed/ and lsdb/ share: sessions, routers' names and Junos XML
sheets/        CSV files and workbooks
tools/         the files of planning tools and virtual labs
text/          reading and writing files, and shared syntax
"""
