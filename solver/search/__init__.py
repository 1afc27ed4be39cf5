"""Ruin and recreate under simulated annealing, compiled with Numba.

A move lifts a few jobs off the quay (`ruin`) and inserts them again (`recreate`, `insert`). The scheme is that of
Schrimpf, Schneider, Stamm-Wilbrandt and Dueck, "Record breaking optimization results using the ruin and recreate
principle", Journal of Computational Physics, 2000.

Read `tables` first: it defines the terms. `engine` is the way in from Python, and `anneal` spends a budget on it.
"""
