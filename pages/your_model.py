from mlsa.ui.own_model import own_model_page

own_model_page()
