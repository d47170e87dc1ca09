site_name: hjb
site_description: The best way to run a machine that wears out

theme:
  name: material
  font: false  # Web fonts would need the network.
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

hooks: [docs/site_hooks.py]
watch: [README.md, configs]
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: |
  /configs/
  /CONTRIBUTING.md
  /LICENSE.md
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

extra:
  generator: false
  polyfills: [assets/iframe-worker.js]  # Without one of this name, the offline plugin fetches its own.

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            preload_modules: [grids, policies]
            heading_level: 3
            members: false
            show_root_heading: true
            show_if_no_docstring: true
            show_source: false
            separate_signature: true
            merge_init_into_class: true

nav:
  - Home: index.md
  - Tutorials:
      - From work orders to a report: tutorial-plant.md
      - From paper to policy: tutorial-model.md
  - How-to guides:
      - Read a plant's records: records.md
      - List the machines that are due: due.md
      - Fit a machine's laws: fitting.md
      - Read a result: reading.md
      - Set limits and price simple rules: rules.md
      - Vary the inputs: sweeps.md
      - Does the advice hold?: sensitivity.md
      - Plot a result: plots.md
      - Export and report: exports.md
      - Work in a notebook: notebooks.md
      - Copy a model from the gallery: gallery.md
      - Upgrade: upgrading.md
  - Reference:
      - Config files: configs.md
      - The machine model: machine.md
      - Custom models: custom.md
      - Components: components.md
      - Durations and random amounts: durations.md
      - Rule-based models:
          - Overview: rule-models.md
          - dynamic_inspection: models/dynamic-inspection.md
          - quality_shift: models/quality-shift.md
          - acceptance_sampling: models/acceptance-sampling.md
          - imperfect_pm: models/imperfect-pm.md
      - Solving: solving.md
      - Results: results.md
      - Python API: api.md
  - Method:
      - How it works, and a glossary: method.md
      - Grids: grids.md
      - Accuracy: accuracy.md
      - Performance: performance.md
      - Architecture: architecture.md
