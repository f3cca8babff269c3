"""CSV files and workbooks, as people save them.

delimited.py      rows of cells, in and out
sheet.py          the columns under a header, by their usual names; with units.py
csv_network.py    links, routers, demands and risk groups in such columns
demand_matrix.py  demands as a square table
table_set.py      a network's tables together, in a folder or a workbook.py
"""
