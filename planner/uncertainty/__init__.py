"""Travel-time distributions, fitting and back-testing."""
