"""Access and egress: between a journey's ends and the stops."""
