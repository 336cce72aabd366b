"""Travel-time distributions, and the models of transit delays and road times."""
