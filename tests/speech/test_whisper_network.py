"""Our forward pass of Whisper against that of transformers, on a small network with random weights."""

import numpy as np
import pytest

from hvsfst.speech.whisper.network import Decoder, encode

torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")
FRAMES, TOKENS = 200, 40


@pytest.fixture(scope="module")
def network():
    torch.manual_seed(0)
    config = transformers.WhisperConfig(
        vocab_size=TOKENS + 5, num_mel_bins=8, d_model=16, encoder_layers=2, decoder_layers=2,
        encoder_attention_heads=2, decoder_attention_heads=2, encoder_ffn_dim=32, decoder_ffn_dim=32,
        max_source_positions=FRAMES, pad_token_id=0, bos_token_id=0, eos_token_id=0, decoder_start_token_id=1,
        init_std=0.3,
    )  # fmt: skip
    return transformers.WhisperForConditionalGeneration(config).eval().requires_grad_(False)


def padded(spoken):
    features = torch.full((1, 8, 2 * FRAMES), -0.7)
    features[:, :, :spoken] = torch.randn(8, spoken)
    return features


@pytest.mark.parametrize("spoken", [1, 61, 2 * FRAMES - 56, 2 * FRAMES - 53, 2 * FRAMES - 3, 2 * FRAMES])
def test_with_every_frame_kept_the_encoder_is_exact(network, spoken):
    features, encoder = padded(spoken), network.get_encoder()
    wanted = encoder(features).last_hidden_state[0]
    assert torch.allclose(encode(encoder, features, spoken, stride=1).states, wanted, atol=1e-4)


def test_a_sample_of_the_padding_stands_for_all_of_it(network):
    features, encoder = padded(60), network.get_encoder()
    audio, wanted = encode(encoder, features, 60), encoder(features).last_hidden_state[0]
    assert len(audio.states) < FRAMES / 2
    assert audio.log_counts.exp().sum() == pytest.approx(FRAMES)
    assert (audio.states[:30] - wanted[:30]).abs().mean() < 0.05


def test_the_rows_of_a_beam_score_as_whole_prefixes_do(network):
    features, rng = padded(60), np.random.default_rng(0)
    decoder = Decoder(network, encode(network.get_encoder(), features, 60, stride=1), TOKENS)
    prefixes, scores = [[1, 2, 3]], decoder.start([1, 2, 3])[None]
    for width in (4, 6, 2, 3, 1):
        logits = network(
            features.expand(len(prefixes), -1, -1), decoder_input_ids=torch.tensor(prefixes)
        ).logits
        assert scores == pytest.approx(logits[:, -1, :TOKENS].log_softmax(-1).numpy(), abs=1e-3)
        rows, tokens = (
            rng.integers(len(prefixes), size=width).tolist(),
            rng.integers(TOKENS, size=width).tolist(),
        )
        prefixes = [[*prefixes[row], token] for row, token in zip(rows, tokens, strict=True)]
        scores = decoder.step(rows, tokens)
