"""Reading and synthesising audio."""
