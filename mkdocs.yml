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
  - Guides:
      - guides/stations.md
      - guides/clusters.md
      - guides/representing.md
  - terms.md
  - Your data:
      - graphs.md
      - files.md
      - downloads.md
      - graph-files.md
      - regions.md
      - libraries.md
      - learning.md
      - data.md
  - Estimating:
      - input.md
      - recovery.md
      - forecasting.md
      - model.md
      - maps.md
      - denoising.md
      - sampling.md
      - saving.md
  - Faults and events:
      - faults.md
      - detection.md
      - monitoring.md
  - Representations:
      - choosing.md
      - smooth.md
      - filters.md
      - piecewise.md
      - segmenting.md
      - multiscale.md
      - measures.md
  - Command line and pictures:
      - command-line.md
      - report.md
      - explore.md
      - plots.md
  - At scale:
      - performance.md
      - dask.md
  - Background:
      - migrating.md
      - paper.md
      - architecture.md
  - api.md
