site_name: rfconverge
strict: true
theme:
  name: readthedocs
  highlightjs: false # It would be fetched from another host.
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
hooks: [docs/hooks/flags.py]
exclude_docs: hooks/
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            filters: public
            inherited_members: true
            show_bases: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Start: [install.md, tutorial.md]
  - Review my result:
      - review.md
      - check.md
      - scores-importance-predictions.md
      - compare.md
      - saved-models.md
  - rerun.md
  - match.md
  - porting.md
  - r-forest-in-python.md
  - unattended.md
  - Method and accuracy: [method.md, accuracy.md, performance.md, lopes-paper.md]
  - Reference: [command-line.md, python.md, reading-files.md, contributing.md]
