site_name: optuna-nsma
strict: true
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
theme: readthedocs
hooks:
  - scripts/site_pages.py
markdown_extensions:
  - md_in_html
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            members_order: source
            heading_level: 2
            docstring_options:
              warn_missing_types: false
nav:
  - index.md
  - Use:
      - guide.md
      - command.md
      - parallel.md
      - dashboard.md
      - trials.md
      - priors.md
      - results.md
  - Look up:
      - reference.md
      - glossary.md
      - CHANGELOG.md
  - Understand:
      - method.md
      - internals.md
  - Benchmarks:
      - benchmarks.md
      - benchmarks/tuning.md
      - benchmarks/problems.md
      - benchmarks/advice.md
      - benchmarks/sampler.md
      - reproduction.md
  - Contribute:
      - contributing.md
      - protocol.md
      - storage-format.md
not_in_nav: /registry/
