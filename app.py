"""The app's entry point, for `streamlit run app.py` and `mlsa app`."""

import streamlit as st

from mlsa.ui.locations import ROUTER
from mlsa.ui.preparation import lifespan

# Streamlit would claim the pages/ folder beside a script that routes, and deep links would break.
app = st.App(ROUTER, lifespan=lifespan)
