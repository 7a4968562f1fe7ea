"""The clinic model: waiting lists, discharges and several resources."""
