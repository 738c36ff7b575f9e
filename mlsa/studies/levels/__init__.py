"""Level diagnostics: do a problem's levels behave as it declares?"""
