"""What a graph shows, and how it is drawn. Only `drawing` and its `artists` import matplotlib."""
