"""The least worst case over budgeted delays, after Rodrigues and Agra."""
