"""What may have been meant. These modules only propose, and move no probability."""
