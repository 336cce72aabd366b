"""Records of what really happened, for learning and back-testing."""
