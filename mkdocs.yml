site_name: rveaca_jax
site_description: Many-objective optimisation in JAX
strict: true

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

nav:
  - Getting started: index.md
  - Your problem: [own-problems.md, simulators.md, lab.md, few-evaluations.md, long-runs.md, plots.md]
  - Research: [studies.md, adding-an-algorithm.md, gradients.md, problems.md, indicators.md]
  - Algorithms and evidence: [algorithm.md, rvea-ca-plus.md, reproduction.md, rivals.md, speed.md, appendix.md]
  - Reference: [api.md, files.md, architecture.md]

validation:
  nav: {omitted_files: info, not_found: info}
  anchors: warn
  links:
    not_found: info  # pages link to files of the repository too; tests/test_docs.py checks all links

markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false}
            filters: ["!^_"]
            heading_level: 2
            merge_init_into_class: true
            show_root_heading: true
            show_source: false
