"""What the tags say of who may pass where, and when."""
