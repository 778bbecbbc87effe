site_name: spatialfuzzy
site_description: Shelter, relief and supply plans on real roads, from rough numbers to a map
strict: true
use_directory_urls: false  # so that the built site opens from a folder

theme:
  name: material
  font: false  # the default fonts come from the internet
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]

extra_css: [wide.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warn_unknown_params: false  # many keys are passed as **options
            docstring_section_style: list
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            separate_signature: true

nav:
  - Start:
      - index.md
      - tutorials/shelters.md
      - tutorials/relief.md
      - tutorials/warehouses.md
  - How to:
      - any-city.md
      - qgis.md
      - water.md
      - rules.md
      - methods.md
      - events.md
      - revising.md
      - planning-page.md
      - deliveries.md
      - handouts.md
      - languages.md
      - access.md
      - analyses.md
      - python.md
  - Models:
      - shelter.md
      - relief.md
      - supply.md
      - production.md
      - location.md
  - Reference:
      - scenario.md
      - questions.md
      - inputs.md
      - hazards.md
      - roads.md
      - road-layers.md
      - matrices.md
      - results.md
      - limits.md
      - api.md
      - benchmarks.md
      - glossary.md
  - Mathematics:
      - mathematics/shelter.md
      - mathematics/relief.md
      - mathematics/supply.md
      - mathematics/production.md
      - mathematics/location.md
      - mathematics/solving.md
      - mathematics/papers.md
  - Developing:
      - architecture.md
      - extending.md
