site_name: nodewave
site_description: Represent, sample, recover, denoise and monitor values on the nodes of a network.
use_directory_urls: false
exclude_docs: "*.py"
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
  - Using it:
      - graphs.md
      - choosing.md
      - smooth.md
      - piecewise.md
      - sampling.md
      - recovery.md
      - denoising.md
      - detection.md
      - measures.md
      - plots.md
  - Files and the shell:
      - files.md
      - command-line.md
      - data.md
  - At scale:
      - performance.md
      - dask.md
  - Background:
      - migrating.md
      - paper.md
      - architecture.md
  - api.md
