"""Several passes over one road, merged into a centreline."""
