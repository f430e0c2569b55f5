"""What text means: a column's name, a number, a date or a time of day."""
