"""A study's draws: their fingerprints, the training set, and sanity checks."""
