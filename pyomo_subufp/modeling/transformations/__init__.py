"""The transformations `subufp.linearize` and `subufp.restrict_heights`."""
