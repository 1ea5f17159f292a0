"""`stata-cf --check`: what a do-file needs and we lack, found without running it."""
