"""The problems that ship with a name, and the paper's figures."""
