"""The formats in which the SOA publishes its tables."""
