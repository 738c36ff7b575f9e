"""The app's entry point, for `streamlit run app.py` and `mlsa app`."""

import streamlit as st

from mlsa.ui.classroom.serving import MIDDLEWARE, ROUTES
from mlsa.ui.lifespan import lifespan
from mlsa.ui.locations import ROUTER

# Streamlit would claim the pages/ folder beside a script that routes, and deep links would break.
app = st.App(ROUTER, lifespan=lifespan, routes=ROUTES, middleware=MIDDLEWARE)
