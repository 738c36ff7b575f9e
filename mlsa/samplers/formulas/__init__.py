"""Formulas: text is read into a tree, which becomes SymPy, code or LaTeX. No text is ever run."""
