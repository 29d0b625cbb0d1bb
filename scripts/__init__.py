"""Tools for working on dnazip. They are run from the checkout, and are not installed."""
