"""The system model: cases, channels, problems, solutions, scores and bounds."""
