"""The schemes, each a function from a Network to a Plan. `registry` lists them."""
