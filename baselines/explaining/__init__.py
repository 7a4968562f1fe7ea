"""Where and why a policy differs from the optimal one: its losses, its map, and one episode of each."""
