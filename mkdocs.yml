site_name: rollsim
site_description: Compare production planning policies under uncertainty.
theme:
  name: readthedocs
  highlightjs: false  # it would come from the network
extra_css: [manual.css]
markdown_extensions: [toc: { permalink: true }]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_", "!^model_"]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            docstring_options: { warn_missing_types: false }
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__
validation: { omitted_files: warn, anchors: warn, unrecognized_links: warn }
nav:
  - index.md
  - tutorial.md
  - How to:
      - Write a study: study-files.md
      - Plan from your sales: backtest.md
      - Give stock and open orders: next-orders.md
      - Add your own code: extending.md
      - Vary a study: sweeps.md
      - Be sure enough: statistics.md
      - Tune a policy: tuning.md
      - Run for hours: long-runs.md
      - Report and export: reports.md
      - Teach: teaching.md
  - Reference:
      - Keys, planners and metrics: reference.md
      - Python API: api.md
      - commands.md
      - notices.md
      - simulation.md
      - policies.md
      - metrics.md
      - sales-files.md
      - limits.md
      - performance.md
  - Models:
      - rolling.md
      - expected-cost.md
      - reorder-rules.md
      - trees.md
      - changing-forecasts.md
      - sales-history.md
      - shared-machine.md
      - setup-times.md
      - yield.md
      - compression.md
      - convex-cost.md
      - decay.md
      - carbon.md
      - conic.md
      - dp.md
  - Papers:
      - papers/README.md
      - papers/koca_2015.md
      - papers/koca_2018.md
      - papers/tas_2017.md
      - papers/kian_2016.md
  - Developing:
      - architecture.md
      - contributing.md
