"""Arrays in, frozen estimate out: no session, parsing or printing."""
