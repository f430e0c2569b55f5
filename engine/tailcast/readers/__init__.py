"""Files as people save them, turned into market values."""
