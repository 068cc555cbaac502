"""Our Whisper against a plain one in numpy, and against that of transformers where it is installed."""

import json

import numpy as np
import pytest
from safetensors.numpy import save_file
from scipy.special import erf, log_softmax, softmax

from hvsfst import HvsfstError, Recognizer
from hvsfst.base import kernel_cache
from hvsfst.speech.audio.synthesis import Voice, noise
from hvsfst.speech.whisper.network import WhisperNetwork
from hvsfst.speech.whisper.spectrogram import log_mel

FRAMES, WIDTH, HEADS, LAYERS = 100, 32, 2, 2
PIECES = [*"abcdefghijklmnopqrstuvwxyz", "Ġ", "Ã", "¤"]
SPECIAL = ["endoftext", "startoftranscript", "en", "de", "transcribe", "notimestamps"]
SCORED, SIZE = len(PIECES) + 1, len(PIECES) + len(SPECIAL)


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "cache_folder", lambda: tmp_path / "cache")


def random_weights(bands):
    shapes = {
        "encoder.conv1": (WIDTH, bands, 3), "encoder.conv2": (WIDTH, WIDTH, 3),
        "encoder.embed_positions": (FRAMES, WIDTH), "decoder.embed_positions": (448, WIDTH),
        "decoder.embed_tokens": (SIZE, WIDTH), "encoder.layer_norm": (WIDTH,), "decoder.layer_norm": (WIDTH,),
    }  # fmt: skip
    for side, attentions in (("encoder", ["self_attn"]), ("decoder", ["self_attn", "encoder_attn"])):
        for layer in (f"{side}.layers.{i}" for i in range(LAYERS)):
            shapes |= {f"{layer}.fc1": (2 * WIDTH, WIDTH), f"{layer}.fc2": (WIDTH, 2 * WIDTH)}
            shapes |= {f"{layer}.{name}_layer_norm": (WIDTH,) for name in ("final", *attentions)}
            shapes |= {f"{layer}.{a}.{p}_proj": (WIDTH, WIDTH) for a in attentions for p in (*"qkv", "out")}
    random, weights = np.random.default_rng(0), {}
    for name, shape in shapes.items():
        weights[f"model.{name}.weight"] = random.normal(len(shape) == 1, 0.15, shape)
        if "embed" not in name and "k_proj" not in name:
            weights[f"model.{name}.bias"] = random.normal(0, 0.15, shape[0])
    return {name: array.astype(np.float32) for name, array in weights.items()}


def miniature(folder, bands=80, multilingual=True):
    """A folder as transformers saves one, with random weights."""
    sizes = {"layers": LAYERS, "attention_heads": HEADS, "ffn_dim": 2 * WIDTH}
    config = {f"{side}_{name}": size for side in ("encoder", "decoder") for name, size in sizes.items()}
    config |= {"model_type": "whisper", "d_model": WIDTH, "num_mel_bins": bands, "vocab_size": SIZE}
    contents = {
        "config": {**config, "max_source_positions": FRAMES, "pad_token_id": 0},
        "generation_config": {"is_multilingual": multilingual},
        "vocab": {piece: id for id, piece in enumerate(PIECES)},
        "added_tokens": {f"<|{name}|>": id for id, name in enumerate(SPECIAL, len(PIECES))},
    }
    for name, content in contents.items():
        (folder / f"{name}.json").write_text(json.dumps(content))
    save_file(random_weights(bands), folder / "model.safetensors", {"format": "pt"})
    return str(folder)


class PlainWhisper:
    """The whole window and the whole prefix at once, with no cache."""

    def __init__(self, bands=80):
        self.bands, self.weights = bands, random_weights(bands)

    def __call__(self, samples, tokens):
        x = log_mel(samples, self.bands, 2 * FRAMES).T
        for stride in (1, 2):
            windows = np.lib.stride_tricks.sliding_window_view(np.pad(x, ((1, 1), (0, 0))), 3, 0)[::stride]
            x = gelu(self.dense(f"encoder.conv{stride}", windows.reshape(len(windows), -1)))
        audio = self.stack("encoder", x)
        embeddings = self.weights["model.decoder.embed_tokens.weight"]
        return log_softmax(self.stack("decoder", embeddings[tokens], audio)[-1] @ embeddings[:SCORED].T)

    def stack(self, side, x, audio=None):
        x = x + self.weights[f"model.{side}.embed_positions.weight"][: len(x)]
        mask = 0 if audio is None else np.triu(np.full((len(x), len(x)), -np.inf), 1)
        for layer in (f"{side}.layers.{i}" for i in range(LAYERS)):
            x = x + self.attend(f"{layer}.self_attn", x, None, mask)
            if audio is not None:
                x = x + self.attend(f"{layer}.encoder_attn", x, audio, 0)
            hidden = gelu(self.dense(f"{layer}.fc1", self.norm(f"{layer}.final_layer_norm", x)))
            x = x + self.dense(f"{layer}.fc2", hidden)
        return self.norm(f"{side}.layer_norm", x)

    def attend(self, name, x, memory, mask):
        x = self.norm(f"{name}_layer_norm", x)
        sources = {"q": x} | dict.fromkeys("kv", x if memory is None else memory)
        parts = (np.hsplit(self.dense(f"{name}.{p}_proj", of), HEADS) for p, of in sources.items())
        heads = [softmax(q @ k.T / q.shape[1] ** 0.5 + mask, 1) @ v for q, k, v in zip(*parts, strict=True)]
        return self.dense(f"{name}.out_proj", np.hstack(heads))

    def dense(self, name, x):
        weight = self.weights[f"model.{name}.weight"]
        return x @ weight.reshape(len(weight), -1).T + self.weights.get(f"model.{name}.bias", 0)

    def norm(self, name, x):
        normed = (x - x.mean(1, keepdims=True)) / np.sqrt(x.var(1, keepdims=True) + 1e-5)
        return normed * self.weights[f"model.{name}.weight"] + self.weights[f"model.{name}.bias"]


def gelu(x):
    return x * (1 + erf(x / 2**0.5)) / 2


def sound(frames):
    return 0.1 * noise(int(320 * frames), 0)


@pytest.mark.parametrize("bands", [80, 128])
def test_with_every_frame_kept_it_is_exact(tmp_path, bands):
    network, plain = WhisperNetwork(miniature(tmp_path, bands), quantised=False), PlainWhisper(bands)
    for frames in (0.5, 30.2, *range(FRAMES - 20, FRAMES - 13), FRAMES - 1, FRAMES, FRAMES + 9):
        got = network.encode(sound(frames), stride=1).start([1, 2, 3])
        assert got == pytest.approx(plain(sound(frames), [1, 2, 3]), abs=1e-3)


def test_the_rows_of_a_beam_score_as_whole_prefixes_do(tmp_path):
    decoder = WhisperNetwork(miniature(tmp_path), quantised=False).encode(sound(30), stride=1)
    random, plain, prefixes = np.random.default_rng(0), PlainWhisper(), [[1, 2, 3]]
    decoder.start(prefixes[0])
    for width in (4, 6, 2, 1, 3):
        rows = random.integers(len(prefixes), size=width).tolist()
        tokens = random.integers(SCORED, size=width).tolist()
        prefixes = [[*prefixes[row], token] for row, token in zip(rows, tokens, strict=True)]
        wanted = np.array([plain(sound(30), prefix) for prefix in prefixes])
        assert decoder.step(rows, tokens) == pytest.approx(wanted, abs=1e-3)


def test_quantised_and_with_a_sample_of_the_padding_it_is_near(tmp_path):
    got = WhisperNetwork(miniature(tmp_path)).encode(sound(30)).start([1, 2, 3])
    wanted = PlainWhisper()(sound(30), [1, 2, 3])
    assert np.abs(got - wanted).mean() < 0.05 * wanted.std()


def test_prompts_and_text(tmp_path):
    vocabulary = WhisperNetwork(miniature(tmp_path)).vocabulary
    assert vocabulary.prompt("de-CH") == [30, 32, 33, 34]
    assert vocabulary.text([26, 1, 27, 28, 17]) == " bär"
    english = WhisperNetwork(miniature(tmp_path, multilingual=False)).vocabulary
    assert english.prompt("en") == [30, 34]
    with pytest.raises(HvsfstError, match="does not know the model's language, 'de'"):
        english.prompt("de")


def test_a_folder_is_a_recogniser(lights, tmp_path):
    result = Recognizer(lights, miniature(tmp_path)).recognize(sound(50), rate=16000)
    assert sum(one.probability for one in result) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("name", ["config.json", "vocab.json", "model.safetensors"])
@pytest.mark.parametrize("content", [None, b'{"model_type": "whisper"}', b"\0cut short"])
def test_a_damaged_folder_gets_one_line(lights, tmp_path, name, content):
    miniature(tmp_path)
    (tmp_path / name).unlink() if content is None else (tmp_path / name).write_bytes(content)
    with pytest.raises(HvsfstError, match=r"^cannot load the recogniser [^\n]*$"):
        Recognizer(lights, tmp_path)


def by_transformers(name, samples, tokens, scored):
    """The log probabilities after each token."""
    torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")
    network = transformers.WhisperForConditionalGeneration.from_pretrained(name).eval().requires_grad_(False)
    seconds = network.config.max_source_positions // 50
    extract = transformers.WhisperFeatureExtractor(network.config.num_mel_bins, chunk_length=seconds)
    features = extract(samples, sampling_rate=16000, return_tensors="pt").input_features
    logits = network(features, decoder_input_ids=torch.tensor([tokens])).logits
    return logits[0, :, :scored].log_softmax(-1).numpy()


@pytest.mark.download
@pytest.mark.parametrize(("bands", "multilingual"), [(80, False), (128, True)])
def test_miniatures_against_transformers(tmp_path, bands, multilingual):
    name = miniature(tmp_path, bands, multilingual)
    network = WhisperNetwork(name, quantised=False)
    prompt = network.vocabulary.prompt("en")
    for samples in (sound(30.5), sound(FRAMES)):
        wanted = by_transformers(name, samples, prompt, SCORED)[-1]
        assert network.encode(samples, stride=1).start(prompt) == pytest.approx(wanted, abs=1e-3)


@pytest.mark.download
def test_weights_in_the_older_format_of_torch(tmp_path):
    torch, name = pytest.importorskip("torch"), miniature(tmp_path)
    (tmp_path / "model.safetensors").unlink()
    torch.save({k: torch.tensor(w) for k, w in random_weights(80).items()}, tmp_path / "pytorch_model.bin")
    got = WhisperNetwork(name, quantised=False).encode(sound(30), stride=1).start([1])
    assert got == pytest.approx(PlainWhisper()(sound(30), [1]), abs=1e-3)


@pytest.mark.download
@pytest.mark.parametrize("size", ["tiny", "base", "small"])
def test_real_networks_against_transformers(size):
    name, samples = f"openai/whisper-{size}", Voice().speak("turn off the living room light", snr=20)
    tokenizer = pytest.importorskip("transformers").AutoTokenizer.from_pretrained(name)
    tokenizer.set_prefix_tokens("en", "transcribe")
    tokens = tokenizer.encode(" Turn off the living room light.")[:-1]
    wanted = by_transformers(name, samples, tokens, tokenizer.eos_token_id + 1)[3:]

    def ours(quantised, **options):
        network = WhisperNetwork(name, quantised)
        assert network.vocabulary.prompt("en") == tokens[:4]
        assert network.vocabulary.text(tokens[4:]) == " Turn off the living room light."
        decoder = network.encode(samples, **options)
        return np.vstack([decoder.start(tokens[:4]), *(decoder.step([0], [token]) for token in tokens[4:])])

    assert np.abs(ours(False, stride=1) - wanted).max() < 2e-3
    divergence = (np.exp(wanted) * (wanted - ours(True))).sum(1).mean()
    assert divergence < 0.05
