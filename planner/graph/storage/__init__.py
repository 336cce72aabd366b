"""What a saved network holds, and the container of saved files."""
