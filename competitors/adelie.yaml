channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - numpy<2
  - scipy
  - scikit-learn
  - matplotlib-base
  - pip: [adelie]
