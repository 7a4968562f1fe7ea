"""The Gymnasium environments, single and vector, which run any model."""
