"""The risk of a book: each instrument's own model, joined by a t copula on its recent normal scores."""
