"""A planner's own files: schedules in, plans out."""
