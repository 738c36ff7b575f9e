"""Whole pages. Each script in pages/ calls one function from here.

This package must not be named `pages`: Streamlit would claim a folder of that name beside the
router, and deep links would break.
"""
