"""Following a branch of solutions through its folds."""
