"""What users write and read: the case, its events and the plan."""
