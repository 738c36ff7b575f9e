"""What each browser tab is running. It lives outside Streamlit's script, so no rerun ends it."""
