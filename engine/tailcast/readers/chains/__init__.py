"""A file of option quotes, for one day or many: one option a row, or a call and a put side by side."""

from tailcast.readers.chains.reader import ChainFile, ChainFormat, holds_chains, read_chains

__all__ = ["ChainFile", "ChainFormat", "holds_chains", "read_chains"]
