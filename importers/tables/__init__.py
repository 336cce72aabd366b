"""Reading users' tables: code pages, delimiters, and the spellings of numbers and dates."""
