"""The command line: `python -m bdris_compare.study`."""
