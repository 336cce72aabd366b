"""Options and places as users give them."""
