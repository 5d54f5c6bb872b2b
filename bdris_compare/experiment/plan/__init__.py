"""The solves that a study consists of, and the record of a run."""
