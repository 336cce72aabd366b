"""What a rider does when a vehicle is early, late, held or missing."""
