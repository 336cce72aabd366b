"""Reading users' road speeds, and matching their rows to street edges."""
