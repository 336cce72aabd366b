"""RAPTOR, vectorised over 64 searches, for matrices."""
