"""The named methods, one a file. `eicp.core.registry` lists them."""
