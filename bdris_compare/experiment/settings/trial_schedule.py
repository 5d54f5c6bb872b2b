"""The numbers of draws at which `--trials auto` looks at its comparisons."""

FIRST_COUNT, USUAL_CAP = 20, 640


def trial_counts(cap: int) -> list[int]:
    """Return the numbers of draws. Each is twice the one before, and the last is the cap."""
    counts = [FIRST_COUNT]
    while counts[-1] < cap:
        counts.append(2 * counts[-1])
    return [*counts[:-1], cap]
