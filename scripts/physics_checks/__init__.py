"""The checks of scripts/physics-checks."""
