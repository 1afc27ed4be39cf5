"""The recoverable model: a baseline with buffers, and a plan for each scenario.

`joint` defines the terms and searches, `exact` solves small cases with CP-SAT, and `front` runs both at rising service
levels.
"""
