"""What queries return, with its text, maps and plots. Imports no search."""
