"""Places and options in, a journey or a table out."""
