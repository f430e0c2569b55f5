"""The model protocol, the catalogue and one folder a family."""
