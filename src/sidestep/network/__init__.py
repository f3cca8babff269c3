"""Routers, links, flows and risk groups, and the paths between them."""
