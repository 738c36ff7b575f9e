from mlsa.ui.screens.home import home_page

home_page()
