"""The proposal for each kind of event, with its reasons and warnings."""
