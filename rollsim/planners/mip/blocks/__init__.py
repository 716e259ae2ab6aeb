"""One file for each feature. `rollsim.planners.mip.block` says how to write another."""
