"""From an utterance to ranked meanings. `decoder.py` has the stages in order."""
