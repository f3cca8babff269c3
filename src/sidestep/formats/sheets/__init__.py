"""CSV files and workbooks, as people save them.

delimited.py       rows of cells, in and out
workbook.py        an Excel workbook's sheets as CSV
header.py          the columns, by their usual names
sheet.py           the values under them; with units.py and cell_errors.py
csv_network.py     links, routers, exits, demands and risk groups in such columns
area_column.py     which column has the links' areas or levels
unused_columns.py  warnings about columns that were not read
netbox.py          links from a list of cables
demand_matrix.py   demands as a square table
table_set.py       a network's tables together, in a folder or a workbook
"""
