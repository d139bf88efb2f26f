# Fails a pull request that makes a method less accurate, and shows how its speed changed.
# To use it in your own repository, copy it and set the three values under `env`.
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
jobs:
  gate:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with: {python-version: "3.11"}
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
