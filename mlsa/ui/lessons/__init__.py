"""Lessons: data files that ask for a prediction, run, and explain the student's own numbers."""
