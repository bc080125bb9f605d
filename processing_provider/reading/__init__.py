"""From layers and files to what core takes."""
