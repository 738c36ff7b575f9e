from mlsa.ui.screens.own_model import own_model_page

own_model_page()
