"""One thin module per command or small family: declare, call, store, show."""
