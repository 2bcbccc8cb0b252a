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
  - Guide:
      - install.md
      - tutorial.md
      - referee.md
      - porting.md
      - r-and-scikit-learn.md
      - saved-forest.md
      - nightly.md
  - The method and its evidence: [method.md, lopes-paper.md, accuracy.md, performance.md]
  - Reference:
      - command-line.md
      - python.md
      - review.md
      - check.md
      - scores-importance-predictions.md
      - rerun.md
      - repeat.md
      - audit.md
      - match.md
      - compare.md
      - same-as-r.md
      - validate.md
      - reading-files.md
      - saved-models.md
      - r-forest-in-python.md
      - batch.md
      - long-runs.md
      - glossary.md
      - contributing.md
