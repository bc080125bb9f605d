"""The last least squares, and uncertainty."""
