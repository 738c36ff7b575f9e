from mlsa.ui.screens.lessons import lessons_page

lessons_page()
