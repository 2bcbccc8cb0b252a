site_name: rfconverge
strict: true
theme:
  name: readthedocs
  highlightjs: false # It would be fetched from another host.
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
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
  - Start: [install.md, tutorial.md, review.md, rerun.md, verdict.md, glossary.md]
  - Use:
      - command-line.md
      - python.md
      - beyond.md
      - compare.md
      - models.md
      - without-r.md
      - scikit-learn.md
      - settings.md
      - reading-files.md
      - plots.md
      - repeat.md
      - batch.md
  - Match R: [matching-r.md, audit.md, validate.md]
  - Evidence: [method.md, accuracy.md, performance.md, reproduction.md, theory.md]
  - More: [reference.md, contributing.md]
