"""An upper bound on the sum-rate that knows the architecture. docs/model.md has the proof."""
