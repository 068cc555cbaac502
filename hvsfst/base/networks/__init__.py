"""Pretrained neural networks: finding their files, and running them with ONNX Runtime."""
