site_name: wfst-pv
site_dir: build/site
use_directory_urls: false # so that the site can be read from disk
theme:
  name: readthedocs
  highlightjs: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - scripts/mkdocs_hooks.py

markdown_extensions:
  - pymdownx.highlight # understands a code block's title
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            members_order: source
            show_if_no_docstring: true
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            members: false # a class's entry lists its public ones

nav:
  - index.md
  - first-steps.md
  - Guides:
      - guides/neural-models.md
      - guides/ctc.md
      - guides/voice-commands.md
      - guides/live-grammars.md
      - guides/boosting.md
      - guides/spotting.md
      - guides/streaming.md
      - guides/lattices.md
      - guides/alignment.md
      - guides/timed-text.md
      - guides/written-text.md
      - guides/assessment.md
      - guides/scoring.md
      - guides/inspecting.md
      - guides/training.md
      - guides/own-acoustics.md
      - guides/language-models.md
      - guides/g2p.md
      - guides/variation.md
      - guides/syllable-tags.md
      - guides/syllable-models.md
      - guides/pseudo-syllables.md
      - guides/large-jobs.md
  - Reference:
      - reference/commands.md
      - reference/python.md
      - reference/audio.md
      - reference/corpora.md
      - reference/timed-text.md
      - reference/front-end.md
      - reference/grammars.md
      - reference/lexicons.md
      - reference/rules.md
      - reference/phone-sets.md
      - reference/models.md
      - reference/formats.md
      - reference/folders.md
      - reference/scoring.md
      - reference/files.md
      - reference/limits.md
  - Background:
      - background/architecture.md
      - background/training.md
      - background/papers.md
  - Results:
      - results/benchmarks.md
      - results/scaling.md
      - results/recipes.md
      - results/components.md
      - results/learners.md
      - results/assessment.md
      - results/kessens.md
      - results/shafran.md
      - results/hamalainen.md
      - results/ng-hirose.md
