"""The Streamlit app. Each subpackage imports only from those below it in this list.

`screens` are whole pages. `classroom` holds a class's votes. `lessons` reads and judges lesson
files. `topics` say what each experiment page offers, runs and shows. `controls` hold a page's
settings and widgets. `display` draws results. `runs` keeps each browser tab's jobs.

The modules beside them start the server: `launch` configures it, `lifespan` runs for as long as it
does, and `router` is the script that Streamlit runs for every page.
"""
