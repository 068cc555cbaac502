"""A linear-chain CRF with trigger features."""
