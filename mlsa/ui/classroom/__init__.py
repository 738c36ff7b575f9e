"""A class that does a lesson together: the presenter's rounds, and the students who follow them."""
