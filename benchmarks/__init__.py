"""Long runs: timings, the leaderboard and the tuning of the presets' rules."""
