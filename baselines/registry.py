"""Where the built-in models' toolkits are. Each is imported only when it is needed."""

from baselines.core.toolkit import register_toolkit

register_toolkit("admission", "baselines.admission.toolkit:TOOLKIT")
register_toolkit("clinic", "baselines.clinic.toolkit:TOOLKIT")
register_toolkit("booking", "baselines.booking.toolkit:TOOLKIT")
