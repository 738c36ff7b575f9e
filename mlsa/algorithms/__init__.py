"""What the methods compute: recursions, multilevel estimates and sample averages."""
