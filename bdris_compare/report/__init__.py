"""Tables, statistics and figures, made from results alone."""
