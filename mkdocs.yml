site_name: nodewave
site_description: Represent, sample, recover, denoise and monitor values on the nodes of a network.
use_directory_urls: false
exclude_docs: "*.py"
validation:
  anchors: warn
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 3
markdown_extensions:
  - tables
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            inherited_members: true
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            docstring_section_style: list
nav:
  - Tutorial: index.md
  - I run a network:
      - guides/stations.md
      - files.md
      - input.md
      - faults.md
      - recovery.md
      - model.md
      - maps.md
      - forecasting.md
      - detection.md
      - monitoring.md
  - I work on graph signals:
      - guides/representing.md
      - graph-files.md
      - spectral.md
      - piecewise.md
      - denoising.md
      - paper.md
  - For both:
      - graphs.md
      - sampling.md
      - command-line.md
      - libraries.md
      - performance.md
      - data.md
      - architecture.md
      - api.md
