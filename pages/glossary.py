from mlsa.ui.screens.glossary import glossary_page

glossary_page()
