"""A profile of a given layout."""
