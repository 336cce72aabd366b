"""The price of a journey, by the fare rules of its feeds."""
