"""FIX logs of multileg orders."""
