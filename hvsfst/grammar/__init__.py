"""JSGF grammars: reading them, sampling a corpus from them, and compiling them exactly."""
