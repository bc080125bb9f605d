"""From heights beside an alignment to samples of its cross-fall or cant."""
