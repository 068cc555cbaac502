"""Speak a sentence with Piper, and understand it: python examples/demo_speech.py MODEL [SENTENCE]"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import hvsfst
from hvsfst import Recognizer, Voice

GRAMMAR = Path(__file__).parent.parent / "grammars" / "travel.jsgf"
SENTENCES = (
    "i would like to fly from boston to denver on friday morning please",
    "play some quiet jazz in the kitchen",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="the travel model; it is trained if the file is absent")
    parser.add_argument("sentences", nargs="*", default=SENTENCES, metavar="sentence")
    parser.add_argument("--recognizer", default="pocketsphinx", help="or a CTC or Whisper model's name")
    arguments = parser.parse_args()

    if not arguments.model.exists():
        hvsfst.train(GRAMMAR).save(arguments.model)
    recognizer, voice = Recognizer(hvsfst.load(arguments.model), arguments.recognizer), Voice()

    for sentence in arguments.sentences:
        result = recognizer.recognize(voice.speak(sentence, snr=25), rate=16_000)
        print(f"Piper says: {sentence}")
        if result.error is not None:
            sys.exit(result.error)
        best = result[0]
        print(f"Heard:      {best.text or '(nothing of this domain)'}")
        print(f"Meaning:    {best.meaning or '(nothing)'}, with probability {best.probability:.2f}")
        for slot in best.slots:
            when = "" if slot.start is None else f"{slot.start:.2f} to {slot.end:.2f} s  "
            print(f"            {when}{'.'.join(slot.path[1:])} = {slot.value}")
        print()


if __name__ == "__main__":
    try:
        main()
    except hvsfst.HvsfstError as error:
        sys.exit(f"demo_speech: {error}")
