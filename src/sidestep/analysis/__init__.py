"""What survives which failures. It sees tables only, never the scheme that built them."""
