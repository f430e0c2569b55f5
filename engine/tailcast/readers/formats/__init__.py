"""From bytes to a grid of cells, with one module for each kind of file."""
