"""A user's corrections, and refitting around them."""
