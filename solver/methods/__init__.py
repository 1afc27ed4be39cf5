"""The ways to plan, each made of the search, CP-SAT or both."""
