"""A seeded walk over valid decks. scripts/walk-decks is its command."""
