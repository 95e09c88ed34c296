"""The four papers, each rerun beside its published figures. It may import any package but `cli`."""
