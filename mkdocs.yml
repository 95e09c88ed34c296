site_name: fishjax
site_description: Fisheries models fitted by automatic differentiation
site_dir: output/site
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
extra_css: [manual.css]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette: {primary: blue grey}
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

plugins:
  - search
  - offline  # so that search works with no server
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 2
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 2}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}

nav:
  - Start here: index.md
  - Tutorials:
      - tutorials/spurdog-advice.md
      - tutorials/growth-from-tags.md
      - tutorials/sensitivity.md
      - tutorials/rebuilding.md
  - How-to guides:
      - guides/from-r.md
      - guides/coming-from-r.md
      - guides/inference.md
      - guides/priors.md
      - guides/diagnostics.md
      - guides/advice.md
      - guides/closed-loop.md
      - guides/influence.md
      - guides/batches.md
      - guides/reports.md
      - guides/own-model.md
  - The models:
      - models/production.md
      - models/state-space.md
      - models/continuous.md
      - models/age.md
      - models/ss3.md
      - models/growth.md
      - models/mortality.md
      - models/demography.md
  - Reference:
      - reference/command-line.md
      - reference/files.md
      - reference/results.md
      - reference/api.md
      - reference/validation.md
      - reference/spurdog.md
      - reference/performance.md
      - reference/architecture.md
      - reference/extending.md
