"""Tables of estimation results: eststo and esttab, etable, and collect."""
