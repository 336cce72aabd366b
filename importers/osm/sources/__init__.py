"""Reading files, graphs and downloads into one raw form."""
