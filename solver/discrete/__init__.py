"""A scheduler for discrete berths, where there are no metres and no cranes to search over.

Each berth serves its jobs one after another, each as soon as it can. So a plan is a *sequence* of jobs for each berth.

`berths` says which problems are of that kind, and `tables` turns one into arrays. `moves` anneals the sequences, and
`relaxation` gives a bound. `annealer` is the way in from Python, and `solve` spends a budget on both.
"""
