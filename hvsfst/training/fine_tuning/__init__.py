"""Fine-tuning a pretrained encoder on the intents and the slots. Only `network.py` imports torch."""
