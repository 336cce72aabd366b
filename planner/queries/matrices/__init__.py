"""Travel times between many places."""
