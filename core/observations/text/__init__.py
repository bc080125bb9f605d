"""Tables, numbers, times and logs, as people and receivers write them."""
