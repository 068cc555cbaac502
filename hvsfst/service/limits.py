"""What one client may ask of the service. docs/http.md lists these."""

MAX_BODY = 8 << 20
"""Bytes in a request's body, or in one utterance's audio. Thirty seconds of 48 kHz stereo fit."""

MAX_UNPACKED = 32 << 20
"""Bytes in a gzipped body, unpacked."""

MAX_MESSAGE = 64 << 10
"""Bytes in a request to parse a sentence, or in the JSON of a Wyoming event."""

MAX_SENTENCE = 2_000
"""Characters in a sentence."""

MAX_TAGS = 100
"""Tags of context."""

MAX_UTTERANCES = 1_000
"""Utterances in one file."""

MAX_ARCS = 200_000
"""Arcs in one lattice. A search cannot be interrupted, so this bounds how long others wait for it."""

MAX_ANSWER = 32 << 20
"""Bytes in the answer to one file."""

MAX_CONNECTIONS = 128
"""Open connections, for each protocol."""

MAX_WAITING_AUDIO = 32
"""Recordings that wait for the recogniser."""

IDLE_SECONDS = 30.0
"""The time that a client has to send a whole request or event, and to read an answer."""

WORK_SECONDS = 120.0
"""The time after which a request is given up, waiting included."""

SHUTDOWN_SECONDS = 10.0
"""The time that requests under way have to finish, once the service is told to stop."""
