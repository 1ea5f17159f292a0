"""What a graph shows, and how it is drawn. Only `drawing` imports matplotlib."""
