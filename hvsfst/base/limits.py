"""Limits on input, well above what recognisers produce. docs/formats.md lists them."""

MAX_ARCS = 5_000_000
"""Arcs, or nodes, in one lattice."""

MAX_WORDS = 10_000
"""Words in one sentence, or on the longest path of a lattice."""

MAX_NESTING = 64
"""Depth of brackets in a meaning, a grammar or JSON."""

MAX_LINE = 16 << 20
"""Bytes in one line."""

MAX_DOCUMENT = 64 << 20
"""Bytes of JSON, a table or an n-best file, which take many times their size in memory once parsed."""

MAX_UNPACKED = 512 << 20
"""Bytes, after unpacking, of one utterance or of any file that is read whole. Archives are streamed."""
