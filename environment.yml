# conda env create -f environment.yml && conda activate fasten-bench
# conda brings Python, the compiled libraries and the R side; pip brings the project.
# FRegSigCom is added from R: see docs/r.md.
name: fasten-bench
channels: [conda-forge, nodefaults]
dependencies:
  - python>=3.11
  - pip
  # Wheels of these load the system's C++ library, which can be too old for conda's R and sqlite3.
  - highspy  # Snakemake imports it through PuLP.
  - matplotlib-base
  - numba
  - numpy>=2.1
  - pandas
  - scikit-learn
  - scipy
  - r-base>=4.5
  - r-glmnet
  - rpy2>=3.6.7
  # For FRegSigCom 0.3.0.
  - r-remotes
  - r-fda
  - r-matrix
  - r-rcpp
  - r-rcppeigen
  - cxx-compiler
  - make
  - pip:
      - -e .[peers]
