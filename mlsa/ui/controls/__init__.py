"""A page's settings, and the widgets that edit, run and share them."""
