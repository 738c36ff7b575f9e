from mlsa.ui.screens.presenter import presenter_page

presenter_page()
