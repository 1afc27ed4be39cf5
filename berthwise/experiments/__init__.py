"""Scripted sweeps of runs."""
