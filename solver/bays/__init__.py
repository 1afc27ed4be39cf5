"""The bay-level model: where each crane stands at every step, and which bay it works.

`planner` is the way in. A `Schedule` holds genes, which `moves` anneals and `tasks` turns into crane tasks and paths.
`exact` solves small cases with CP-SAT. Either gives a `Script`, and the `Logbook` records what is then done.
`coarse` poses the berth plan that the genes start from, and `stops` says when and where cranes are out of use.
`places` says where a vessel may lie, and `timetable` when it may manoeuvre and how many cranes are on duty.
An `Outlook` is a script played to its end, with its cost.
"""
