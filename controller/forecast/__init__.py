"""What the controller has seen, and what it expects from that."""
