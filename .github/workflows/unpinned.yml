# Shows when a new release of a dependency breaks the library or changes a number in the book.
name: Newest dependencies

on:
  schedule:
    - cron: "17 4 1 * *"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.x"
      - run: make --keep-going CONSTRAINTS= test book browser
        env:
          CHROMIUM: /usr/bin/google-chrome  # comes with the runner
