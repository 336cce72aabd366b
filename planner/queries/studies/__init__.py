"""What is made of matrices: isochrones, accessibility and transit beside car."""
