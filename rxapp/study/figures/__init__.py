"""The figures of the docs: the fold, blockers, and the experiments of the paper."""
