"""What every model's baselines build on: policies, toolkits, results and intervals."""
