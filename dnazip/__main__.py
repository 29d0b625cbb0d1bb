from dnazip.cli import run

run()
