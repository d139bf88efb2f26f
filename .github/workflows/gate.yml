# Fails a pull request that makes a method less accurate, and shows how its speed changed.
# To use it in your own repository, copy it and set the three values under `env`.
name: Regression gate
on: pull_request
permissions: {contents: read}
env:
  INSTALL: -c .ci/constraints.txt -e .  # What pip installs: your package, and fasten-bench from its git URL.
  STUDY: ci                          # A built-in study, or one in studies/.
  BASELINE: .ci/baseline.json
jobs:
  gate:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: {python-version: "3.11"}
      - run: pip install $INSTALL
      - run: fasten bench --cores 2 --config study="$STUDY"
      - run: fasten compare "$BASELINE" "results/$STUDY" --time report --markdown "$GITHUB_STEP_SUMMARY" --junit gate.xml
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: gate
          path: |
            gate.xml
            results/*/report.html
