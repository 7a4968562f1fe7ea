"""What-if scenarios as documents."""
