site_name: mlsa
site_description: A laboratory for multilevel Monte Carlo and stochastic approximation
site_dir: build/site
strict: true

# The site is read from disk, with no network. The usual themes load scripts or fonts from other
# hosts, and MkDocs' search needs a server. So there is a small theme of our own, and no plugin.
use_directory_urls: false
plugins: []
theme:
  name: null
  custom_dir: docs/theme
hooks:
  - docs/site_hooks.py
exclude_docs: |
  *.py
  __pycache__/
  /theme/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc:
      toc_depth: 2-3
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - install.md
      - app.md
      - choosing.md
      - solve.md
      - own-problems.md
      - models.md
      - portfolios.md
      - functions.md
      - judge.md
      - notebooks.md
      - cluster.md
      - teaching.md
      - writing-lessons.md
  - The methods:
      - levels.md
      - means.md
      - sobol.md
      - stochastic-approximation.md
      - root-theory.md
      - coupled-levels.md
      - step-rules.md
      - sample-average.md
      - kiefer-wolfowitz.md
      - solve-checks.md
      - verdicts.md
      - forecasts.md
      - papers.md
  - Reference:
      - python.md
      - api.md
      - parameters.md
      - problems.md
      - files.md
      - performance.md
      - limits.md
      - measurements.md
      - trust.md
      - architecture.md
