"""The error model: its type, estimating it, and whitening by it."""
