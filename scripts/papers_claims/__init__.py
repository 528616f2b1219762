"""What scripts/papers runs and judges: one module for each paper."""
