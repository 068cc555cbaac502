"""Home Assistant's sentence templates: reading them with hassil, compiling them, and sampling them."""
