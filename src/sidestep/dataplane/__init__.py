"""The one forwarding model: tables, their builder, the Plan and the plain walker."""
