"""Live surveillance of US listed options."""
