"""The graph, its cost functions, the solvers and the queries. Knows no input format."""
