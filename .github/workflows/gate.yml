# Fails a pull request that makes a method less accurate, and shows how its speed changed.
# To use it in your own repository, copy it and set the values under `env`.
name: Regression gate
on: pull_request
permissions: {contents: read}
env:
  # What pip installs, one to a line as in a requirements file. In your repository that is your package, and:
  #   fasten-bench @ git+https://HOST/OWNER/fasten-bench.git@COMMIT
  INSTALL: |
    -c .ci/constraints.txt
    -e .
  STUDY: ci  # A built-in study, or one in studies/.
  BASELINE: .ci/baseline.json
  # If a method, design or metric is written in R: the Ubuntu packages that it needs, such as "r-base r-cran-glmnet".
  R_PACKAGES: ""
jobs:
  gate:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with: {python-version: "3.11"}
      - name: Install R, and rpy2 for methods in R
        if: env.R_PACKAGES != ''
        run: |
          read -ra packages <<< "$R_PACKAGES"
          sudo apt-get update
          sudo apt-get install -y --no-install-recommends r-base-dev libtirpc-dev "${packages[@]}"
          pip install 'rpy2>=3.5.17,<3.6'
      - run: printf '%s\n' "$INSTALL" > gate-requirements.txt && pip install -r gate-requirements.txt
      - run: fasten bench --cores 2 --config study="$STUDY"
      - run: fasten compare "$BASELINE" "results/$STUDY" --time report --markdown "$GITHUB_STEP_SUMMARY" --junit gate.xml
      - uses: actions/upload-artifact@v7
        if: always()
        with:
          name: gate
          path: |
            gate.xml
            results/*/report.html
