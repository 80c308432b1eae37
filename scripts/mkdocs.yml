site_name: jaxga
docs_dir: ../docs
site_dir: ../site
theme: readthedocs
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions: [tables, fenced_code]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [..]
          options:
            extensions: [mkdocs_extension.py]
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
              returns_multiple_items: false
              returns_named_value: false
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
nav:
  - index.md
  - Start:
      - start/getting-started.md
      - start/choosing.md
      - start/examples.md
      - start/upgrading.md
  - Concepts:
      - concepts/spaces.md
      - concepts/algorithms.md
      - concepts/loop.md
      - concepts/keys.md
      - concepts/compilation.md
  - How to:
      - how-to/constraints.md
      - how-to/discrete.md
      - how-to/several-objectives.md
      - how-to/optima.md
      - how-to/repertoires.md
      - how-to/black-boxes.md
      - how-to/simulators.md
      - how-to/noise.md
      - how-to/networks.md
      - how-to/replication.md
      - how-to/studies.md
      - how-to/long-runs.md
      - how-to/accelerators.md
      - how-to/islands.md
      - how-to/embedding.md
      - how-to/derivatives.md
      - how-to/ask-and-tell.md
      - how-to/solvers.md
      - how-to/own-operators.md
      - how-to/own-algorithms.md
      - how-to/from-matlab.md
      - how-to/from-mathworks.md
      - how-to/from-scipy-and-pymoo.md
  - Reference:
      - reference/api.md
      - reference/default.md
      - reference/operators.md
      - reference/problems.md
      - reference/plots.md
      - reference/pitfalls.md
      - reference/toolboxes.md
      - reference/checkpoint-format.md
      - reference/architecture.md
      - reference/development.md
  - Evidence:
      - evidence/quality.md
      - evidence/small-budgets.md
      - evidence/many-answers.md
      - evidence/speed.md
      - evidence/gpu.md
      - evidence/reproduction.md
