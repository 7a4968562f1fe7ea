"""The files that a run's process leaves in its scratch folder, for the process that started it to collect."""

OUTCOME_FILE = "outcome.json"
AGENT_FILE = "agent.zip"
