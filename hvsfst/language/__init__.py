"""What the model knows of word strings apart from their meaning: their probability, and their domain."""
