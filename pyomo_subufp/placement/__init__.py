"""Finding heights for a given selection of rectangles, or proving that there are none."""
