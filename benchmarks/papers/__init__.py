"""The four papers reproduced: `python -m benchmarks.papers DATA_FOLDER` writes docs/papers.md."""
