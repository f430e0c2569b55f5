"""Scripts behind the tables in the docs. Run one with `python -m studies.NAME`."""
