from mlsa.ui.screens.judge import judge_page

judge_page()
