"""The model interface: what environments, simulation and training know of any model."""
