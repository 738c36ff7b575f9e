from mlsa.ui.glossary import glossary_page

glossary_page()
