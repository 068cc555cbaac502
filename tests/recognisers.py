"""Running real recognisers on an export, for the tests and the benchmarks. None of it uses the package."""

import io
import json
import re
import subprocess
import sys

import numpy as np
import soundfile
import soxr


def speak(text, path, voice="en-us", noise=0.004, seed=0):
    """eSpeak's speech at 16 kHz, at a random speed, with a pause at each end and white noise."""
    rng = np.random.default_rng(seed)
    command = ["espeak-ng", "-v", voice, "-s", str(rng.integers(150, 185)), "--stdout", text]
    samples, rate = soundfile.read(io.BytesIO(subprocess.check_output(command)))
    samples = np.pad(soxr.resample(samples, rate, 16000), 4000)
    soundfile.write(path, 0.8 * samples + rng.normal(0, noise, len(samples)), 16000)


def cmu_dictionary():
    import pocketsphinx

    found = {}
    with open(pocketsphinx.get_model_path("en-us/cmudict-en-us.dict")) as lines:
        for word, *phones in map(str.split, lines):
            found.setdefault(re.sub(r"\(\d+\)", "", word), []).append(tuple(phones))
    return found


def read_symbols(path):
    return [line.split()[0] for line in path.read_text().splitlines()]


def read_operations(folder):
    return dict(line.split("\t") for line in (folder / "operations.tsv").read_text().splitlines())


def read_meaning(path, operations):
    """A path's output symbols as a written meaning. A path that was cut short has the empty one."""
    stack = [("", [])]
    for symbol in " ".join(operations.get(label, label) for label in path).split():
        if symbol.startswith("("):
            stack.append((symbol[1:], []))
        elif symbol == ")":
            name, inside = stack.pop()
            if name.endswith("="):
                name += json.dumps(" ".join(inside), ensure_ascii=False)
            elif inside:
                name += f"({', '.join(sorted(inside))})"
            stack[-1][1].append(name.replace("\\u0020", " "))
        elif stack[-1][0].endswith("="):
            stack[-1][1].append(symbol)
    return ", ".join(sorted(stack[0][1])) if len(stack) == 1 else ""


def sherpa_labels(folder, matrices):
    """The output symbols that sherpa-onnx's decoder finds in an export's graph, for each matrix.

    It takes audio alone. So it gets a network that looks a matrix up by the number of frames, and silence.
    """
    import onnx
    import sherpa_onnx
    from onnx import TensorProto, helper, numpy_helper

    shortest, tokens = 10, matrices[0].shape[1]
    table = np.zeros((shortest + len(matrices), max(map(len, matrices)), tokens), np.float32)
    lengths = np.array([0] * shortest + [len(matrix) for matrix in matrices])
    for row, matrix in zip(table[shortest:], matrices, strict=True):
        row[: len(matrix)] = matrix
    described = helper.make_tensor_value_info
    network = helper.make_graph(
        [helper.make_node("Gather", [name, "x_lens"], [f"{name}_out"]) for name in ("table", "lengths")],
        "lookup",
        [described("x", TensorProto.FLOAT, ["N", "T", 80]), described("x_lens", TensorProto.INT64, ["N"])],
        [
            described("table_out", TensorProto.FLOAT, ["N", table.shape[1], tokens]),
            described("lengths_out", TensorProto.INT64, ["N"]),
        ],
        [numpy_helper.from_array(table, "table"), numpy_helper.from_array(lengths, "lengths")],
    )
    model = helper.make_model(network, opset_imports=[helper.make_opsetid("", 13)], ir_version=8)
    onnx.save(model, folder / "lookup.onnx")
    config = sherpa_onnx.OfflineRecognizerConfig(
        model_config=sherpa_onnx.OfflineModelConfig(
            zipformer_ctc=sherpa_onnx.OfflineZipformerCtcModelConfig(str(folder / "lookup.onnx")),
            tokens=str(folder / "tokens.txt"),
            num_threads=1,
        ),
        ctc_fst_decoder_config=sherpa_onnx.OfflineCtcFstDecoderConfig(str(folder / "TLG.fst")),
    )
    recognizer = sherpa_onnx.lib._sherpa_onnx.OfflineRecognizer(config)
    symbols, found = read_symbols(folder / "words.txt"), []
    for frames in range(shortest, len(table)):
        stream = recognizer.create_stream()
        stream.accept_waveform(16000, np.zeros(160 * frames, np.float32))
        recognizer.decode_stream(stream)
        found.append([symbols[label] for label in stream.result.words])
    return found


_VOSK = """
import json, sys, wave, vosk

folder, phrases, *recordings = sys.argv[1:]
vosk.SetLogLevel(-1)
recognizer = vosk.KaldiRecognizer(vosk.Model(folder), 16000, *([open(phrases).read()] if phrases else []))
recognizer.SetMaxAlternatives(10)
results = []
for path in recordings:
    with wave.open(path) as audio:
        recognizer.AcceptWaveform(audio.readframes(audio.getnframes()))
    results.append(recognizer.FinalResult())
print(json.dumps(results))
"""


def vosk_results(folder, recordings, phrases=""):
    """What Vosk prints for each 16 kHz recording, with its model's own graph or with a file of phrases.

    It gets a process of its own, because `import vosk` hangs where pynini is loaded already.
    """
    command = [sys.executable, "-c", _VOSK, folder, phrases, *recordings]
    return json.loads(subprocess.check_output(command, timeout=300))
