"""Studies of many solves: branches, sweeps and fits."""
