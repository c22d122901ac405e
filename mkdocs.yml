site_name: femtoopt
site_dir: build/site
use_directory_urls: false # so that the site opens from a folder, without a server
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false # it would be loaded from a network
  navigation_depth: 2
extra_css: [site/code.css, site/manual.css]
hooks: [docs/site/hooks.py]
exclude_docs: |
  site/hooks.py
  site/templates/
  __pycache__/
not_in_nav: source/

markdown_extensions:
  - toc: { permalink: "#" }
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }

plugins:
  - search
  - mkdocstrings:
      custom_templates: docs/site/templates
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: { returns_multiple_items: false, returns_named_value: false }
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Start:
      - Audit a learned policy: learned-policy.md
      - From a MATLAB file to a report: tutorial.md
      - The problem in symbols: formulation.md
      - Glossary: glossary.md
  - Networks:
      - problems.md
      - files.md
      - import.md
      - scenarios.md
  - Heuristics:
      - links.md
      - audit.md
      - study.md
      - reports.md
      - heuristics.md
      - fixtures.md
  - Methods:
      - search.md
      - large-networks.md
      - continuous.md
      - infeasible.md
      - models.md
      - pyomo.md
      - one-cell.md
      - front.md
      - equilibria.md
  - Proofs:
      - certificates.md
      - pricing-proofs.md
      - continuous-proofs.md
  - Reference:
      - cli.md
      - reference/networks.md
      - reference/solving.md
      - reference/auditing.md
      - reference/games.md
      - reference/testing.md
  - The project:
      - paper.md
      - benchmarks.md
      - architecture.md
      - contributing.md
