"""From a study file and flags to a scenario for each point."""
