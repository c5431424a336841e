"""Editing a block in place, and bringing the user's own components along."""
