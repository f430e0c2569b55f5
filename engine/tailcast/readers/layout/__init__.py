"""Where the table is in a file: below its titles, under its header, above its footer."""
