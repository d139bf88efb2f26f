# `mkdocs build --strict` writes the manual to site/. Its pages open from disk, and load nothing from the network.
site_name: fasten-bench
site_dir: site
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false  # It would come from a CDN. Pygments colours the code instead.
  navigation_depth: 2
plugins: []  # The search needs a server.
hooks: [scripts/site_hooks.py]
extra_css: [site.css]
watch: [README.md]

markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Start here: [reproduce.md, new-method.md, r-study.md, python.md, own-curves.md, r-package.md]
  - Your data: [files.md, gaps.md, classes.md, correlated.md, brain.md]
  - Studies:
      - studies.md
      - results.md
      - figures.md
      - working.md
      - archive.md
      - competitors.md
      - designs.md
      - metrics.md
      - current-rows.md
      - r.md
      - cluster.md
      - gate.md
  - Evidence: [plus-results.md, field.md, responses.md, speed.md]
  - Reference: [method.md, plus.md, inference.md, api.md, glossary.md, contributing.md]
