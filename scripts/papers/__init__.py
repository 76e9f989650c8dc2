"""The tables of docs/studies.md. A study's module has its paper's figures, and `tables(run)`, which gives ours."""
