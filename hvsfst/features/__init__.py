"""What the weights see of the words."""
