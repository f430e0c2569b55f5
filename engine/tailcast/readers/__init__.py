"""Files as people save them, turned into market values.

    bytes -> `formats` -> `layout` -> `table` -> a reader of one kind of data

The kinds are `prices`, `bars`, `realized`, `chains`, `surface_factors`, `positions` and `forecasts`. Every step asks
`cells` what a piece of text means.
"""
