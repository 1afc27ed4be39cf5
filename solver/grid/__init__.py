"""A case in whole periods and cells, as the solvers see it."""
