site_name: rveaca_jax
site_description: Many-objective optimisation in JAX
strict: true

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, toc.integrate]
extra:
  generator: false
extra_css: [site/style.css]

# A pattern stands for the pages that no other entry names, so a new page needs no entry.
nav:
  - Start: index.md
  - Your problem: [own-problems.md, algorithms.md, plots.md, simulators.md, lab.md, few-evaluations.md, long-runs.md, speed.md, "*"]
  - Research: [studies.md, problems.md, indicators.md, adding-an-algorithm.md, gradients.md, algorithm.md, rvea-ca-plus.md]
  - Notebooks: [notebooks/*]
  - Evidence: [evidence/reproduction.md, evidence/*]
  - API: [api.md, reference/api/rv.md, reference/api/*]
  - Reference: [files.md, reference/*, architecture.md]
  - Project: [project/*]

hooks: [docs/site/hooks.py]
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight
  - toc: {permalink: true, toc_depth: 2}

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
            line_length: 100
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_toc_entry: false
            show_source: false
