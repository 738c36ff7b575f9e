"""The level survey: a first look at a sampler's levels, and at what could make them mislead.

`solve`, studies and `mlsa levels` all read a `LevelSurvey`, and so warn of the same things.
"""
