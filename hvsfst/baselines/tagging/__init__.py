"""What the taggers that read word strings share."""
