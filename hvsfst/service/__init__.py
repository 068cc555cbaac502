"""A model as a long-running service, over HTTP and the Wyoming protocol."""
