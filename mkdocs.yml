site_name: bdris-compare
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_hooks.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy, search.highlight]
markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: { show_root_heading: true, show_root_full_path: false, show_source: false }
nav:
  - Home: index.md
  - start.md
  - Your method: [python.md, cvxpy.md, matlab.md]
  - Your problem: [objectives.md, channels.md, systems.md, circuits.md]
  - Running it: [studies.md, running.md, results.md, suite.md, upgrading.md]
  - Reference: [model.md, solvers.md, reference.md]
  - Evidence: [paper.md, performance.md]
  - development.md
