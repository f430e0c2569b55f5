"""Pages for people, read through the same services as the API. They change nothing."""
