"""From what core gives to layers and files."""
