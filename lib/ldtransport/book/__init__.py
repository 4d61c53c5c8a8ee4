"""Building, printing and copying the book."""
